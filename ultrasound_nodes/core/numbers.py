"""Numbers as people type them."""

import re

_DECIMAL_COMMA = re.compile(r"[+-]?\d+,\d+([eE][+-]?\d+)?")


def parse_number(text: str) -> float:
    """One number, with a decimal point or comma. Raises ValueError."""
    text = text.strip().replace("\N{MINUS SIGN}", "-")
    return float(text.replace(",", ".") if _DECIMAL_COMMA.fullmatch(text) else text)


def parse_numbers(text: str) -> list[float]:
    """A list such as "1 2.5", "[1, 2.5]", "1,2.5" or "1; 2,5". Raises ValueError."""
    words = text.strip().strip("[]()").replace(";", " ").split()
    if "." not in text and all("," not in w or _DECIMAL_COMMA.fullmatch(w) for w in words):
        return [parse_number(word) for word in words]
    return [parse_number(part) for word in words for part in word.split(",") if part]
