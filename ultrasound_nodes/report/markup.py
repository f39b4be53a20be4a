"""HTML in which any string is escaped, unless it was built here."""

import html
from collections.abc import Iterable, Sequence


class Html(str):
    """Finished markup."""


def joined(parts: Iterable[str]) -> Html:
    return Html("".join(part if isinstance(part, Html) else html.escape(part) for part in parts))


def tag(name: str, /, *children: str, **attributes: object) -> Html:
    """An attribute's underscores become hyphens, and a last one is dropped, as in `class_`."""
    written = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{html.escape(str(value))}"'
        for key, value in attributes.items()
    )
    end = "" if name == "img" else f"</{name}>"
    return Html(f"<{name}{written}>{joined(children)}{end}")


def remark(text: str) -> Html:
    return tag("p", text, class_="remark")


def absent(reason: str) -> Html:
    """In place of a part that does not apply."""
    return tag("p", reason, class_="absent")


def facts(entries: Iterable[tuple[str, str]], style: str = "facts") -> Html:
    rows = (tag("div", tag("dt", name), tag("dd", value)) for name, value in entries)
    return tag("dl", *rows, class_=style)


def table(heads: Sequence[str], rows: Iterable[Sequence[str]], style: str = "") -> Html:
    head = tag("thead", tag("tr", *(tag("th", text) for text in heads))) if heads else ""
    body = (tag("tr", *(tag("td", cell) for cell in row)) for row in rows)
    return tag("table", head, tag("tbody", *body), class_=style)


def columns(*parts: str) -> Html:
    """Side by side, where there is room."""
    return tag("div", *parts, class_="columns")
