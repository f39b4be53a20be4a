"""PLUS device-set XML: elements and attributes by name, in any letter case."""

import codecs
import difflib
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, TypeVar
from xml.etree.ElementTree import Element, ParseError, TreeBuilder

from defusedxml import DefusedXmlException, ElementTree

from ..core.errors import FormatError, suggestion
from ..core.numbers import parse_numbers
from . import text

T = TypeVar("T")
_MOST_BYTES = 1 << 24
_MOST_ELEMENTS = 100_000
_DEEPEST = 64
# How alike a name must be to a known one, to count as a slip and not as another name.
_SLIP = 0.86
_DECLARED_ENCODING = re.compile(rb"\s*<\?xml[^>]*encoding\s*=\s*[\"']([\w.-]+)", re.IGNORECASE)
_DECLARATION = re.compile(r"\A\s*<\?xml[^>]*\?>", re.IGNORECASE)


class PlusElement:
    """Remembers which attributes were asked for, so that the rest can be refused."""

    def __init__(self, path: Path, element: Element) -> None:
        self.path = path
        self.tag = element.tag.rpartition("}")[2]
        self._element = element
        self._values = {name.lower(): value.strip() for name, value in element.attrib.items()}
        self._unread = {name.lower(): name for name in element.attrib}
        self._asked: set[str] = set()

    @classmethod
    def read(cls, path: Path) -> "PlusElement":
        return cls(path, read_tree(path))

    def find(self, tag: str, *, deep: bool = True) -> list["PlusElement"]:
        candidates = self._element.iter() if deep else self._element
        return [PlusElement(self.path, item) for item in candidates if is_named(item, tag)]

    def text(self, name: str, default: str = "") -> str:
        self._unread.pop(name.lower(), None)
        self._asked.add(name)
        return self._values.get(name.lower(), default)

    def numbers(self, name: str, count: int) -> list[float]:
        """Empty if the attribute is absent."""
        value = self.text(name)
        try:
            numbers = parse_numbers(value)
        except ValueError:
            numbers = []
        if value and len(numbers) != count:
            raise self.error(name, f"must hold {count} number{'s' * (count > 1)}")
        return numbers

    def choice(self, name: str, meanings: Mapping[str, T], default: T) -> T:
        value = self.text(name).upper()
        if value and value not in meanings:
            raise self.error(name, f"is not supported. {suggestion(value[:100], meanings)}")
        return meanings[value] if value else default

    def is_on(self, name: str) -> bool:
        return self.choice(name, {"ON": True, "TRUE": True, "OFF": False, "FALSE": False}, False)

    def refuse_unread(self) -> None:
        self.refuse_misspelt(0.7)
        for name in list(self._unread.values()):
            raise self.error(name, "is not supported; remove it")

    def refuse_misspelt(self, likeness: float = _SLIP) -> None:
        """Other attributes may be PLUS's own affair, but not one so like a missing one."""
        missing = [name for name in self._asked if name.lower() not in self._values]
        for name in list(self._unread.values()):
            if meant := _nearest(name, missing, likeness):
                raise self.error(name, f"is not supported. Did you mean '{meant}'?")

    def refuse_misspelt_elements(self, *tags: str, deep: bool = False) -> None:
        inside = self._element.iter() if deep else self._element
        for tag in {item.tag.rpartition("}")[2] for item in inside if isinstance(item.tag, str)}:
            if (meant := _nearest(tag, tags, _SLIP)) and not _is_form_of(tag, meant):
                raise FormatError(f"{self.path}: {tag} is no element. Did you mean '{meant}'?")

    def error(self, name: str, problem: str) -> FormatError:
        value = " ".join(self.text(name).split())[:400]
        end = "" if problem.endswith((".", "?")) else "."
        return FormatError(f'{self.path}: {self.tag} {name}="{value}" {problem}{end}')


def _nearest(name: str, known: Iterable[str], likeness: float) -> str:
    spellings = {spelling.lower(): spelling for spelling in known}
    found = difflib.get_close_matches(name.lower()[:100], spellings, 1, likeness)
    return spellings[found[0]] if found else ""


def _is_form_of(tag: str, known: str) -> bool:
    """People switch an element off by adding to its name, as in VolumeReconstructionOld."""
    return known.lower() in tag.lower() and tag.lower() != f"{known.lower()}s"


class _BoundedBuilder(TreeBuilder):
    """Counts attributes too, since a DTD's defaults are repeated in every element."""

    def __init__(self, path: Path) -> None:
        super().__init__(insert_comments=True)
        self._path = path
        self._elements = self._depth = self._characters = 0

    def start(self, tag: Any, attributes: Any, /) -> Any:
        self._depth += 1
        self._characters += sum(len(name) + len(value) + 4 for name, value in attributes.items())
        self._count()
        return super().start(tag, attributes)

    def end(self, tag: Any, /) -> Any:
        self._depth -= 1
        return super().end(tag)

    def comment(self, text: Any, /) -> Any:
        self._count()
        return super().comment(text)

    def _count(self) -> None:
        self._elements += 1
        is_large = self._elements > _MOST_ELEMENTS or self._characters > _MOST_BYTES
        if is_large or self._depth > _DEEPEST:
            raise FormatError(
                f"{self._path} has over {_MOST_ELEMENTS} elements, {_DEEPEST} levels of nesting or "
                f"{_MOST_BYTES >> 20} MB of attributes. Give a PLUS device-set file."
            )


def read_tree(path: Path) -> Element:
    """The root element. Comments are kept, for those who write the tree back."""
    data = text.read_bytes(path, _MOST_BYTES)
    parser = ElementTree.DefusedXMLParser(target=_BoundedBuilder(path))
    try:
        parser.feed(_DECLARATION.sub("", _decode(data)))
        return parser.close()
    except ParseError as problem:
        raise FormatError(f"{path} is not valid XML: {problem}.") from None
    except DefusedXmlException:
        raise FormatError(f"{path} defines XML entities. Write their values out.") from None


def is_named(element: Element, tag: str) -> bool:
    # A comment's tag is a function.
    return isinstance(element.tag, str) and element.tag.rpartition("}")[2].lower() == tag.lower()


def _decode(data: bytes) -> str:
    if match := _DECLARED_ENCODING.match(data):
        try:
            encoding = codecs.lookup(match[1].decode()).name
            # A declaration that could be read as single bytes is not in a wide encoding.
            if not encoding.startswith(("utf-16", "utf-32")):
                return text.decode(data, encoding)
        except (LookupError, UnicodeError):
            pass
    return text.decode(data)
