"""Text files, in the encodings that editors save them in."""

import codecs
from pathlib import Path

from ..core.errors import FormatError
from .input_files import read_start

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Stands for bytes of an unknown code page, which matter only if a value holds them.
UNDECODED = "\N{REPLACEMENT CHARACTER}"


def marked_encoding(start: bytes) -> str | None:
    """The encoding that a byte-order mark, or the zero bytes of UTF-16, give away."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    if len(start) >= 4 and start[:4].count(0) == 2:
        return {(0, 0): "utf-16-be"}.get((start[0], start[2]), "utf-16-le")
    return None


def read_bytes(path: Path, most_bytes: int) -> bytes:
    is_large = path.stat().st_size > most_bytes
    if is_large or len(data := read_start(path, most_bytes + 1)) > most_bytes:
        raise FormatError(
            f"{path} is over {most_bytes >> 20} MB, too large for a file of its kind. Give "
            "the right file, or a part of this one."
        )
    return data


def decode(data: bytes, fallback: str = "utf-8") -> str:
    """Text with plain line ends and spaces."""
    text = data.decode(marked_encoding(data) or fallback, errors="replace")
    text = text.replace("\r\n", "\n").replace("\r", "\n").replace("\N{NO-BREAK SPACE}", " ")
    return text.lstrip("\N{ZERO WIDTH NO-BREAK SPACE}").rstrip("\x1a\0")
