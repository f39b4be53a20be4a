"""PLUS device-set XML: elements and attributes by name, in any letter case."""

import codecs
import re
from collections.abc import Mapping
from pathlib import Path
from typing import TypeVar
from xml.etree.ElementTree import Element, ParseError, TreeBuilder

from defusedxml import DefusedXmlException, ElementTree

from ..core.errors import FormatError
from ..core.numbers import parse_numbers
from . import text

T = TypeVar("T")
_MOST_BYTES = 1 << 24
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

    @classmethod
    def read(cls, path: Path) -> "PlusElement":
        return cls(path, read_tree(path))

    def find(self, tag: str, *, deep: bool = True) -> list["PlusElement"]:
        candidates = self._element.iter() if deep else self._element
        return [PlusElement(self.path, item) for item in candidates if is_named(item, tag)]

    def text(self, name: str, default: str = "") -> str:
        self._unread.pop(name.lower(), None)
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
            raise self.error(name, f"is not supported; use one of {', '.join(meanings)}")
        return meanings[value] if value else default

    def is_on(self, name: str) -> bool:
        return self.choice(name, {"ON": True, "TRUE": True, "OFF": False, "FALSE": False}, False)

    def refuse_unread(self) -> None:
        for name in list(self._unread.values()):
            raise self.error(name, "is not supported; remove it")

    def error(self, name: str, problem: str) -> FormatError:
        value = " ".join(self.text(name).split())
        return FormatError(f'{self.path}: {self.tag} {name}="{value}" {problem}.')


def read_tree(path: Path) -> Element:
    """The root element. Comments are kept, for those who write the tree back."""
    data = text.read_bytes(path, _MOST_BYTES)
    parser = ElementTree.DefusedXMLParser(target=TreeBuilder(insert_comments=True))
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
