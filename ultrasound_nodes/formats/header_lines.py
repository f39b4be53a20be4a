"""The text at the start of a MetaImage or NRRD file, in any encoding, with pixels after it."""

import io
from collections.abc import Callable
from pathlib import Path

from ..core.errors import FormatError
from . import text
from .input_files import refuse_special

_MOST_BYTES = 1 << 29
_LONGEST_LINE = 1 << 20
_MOST_GENERAL_LINES = 100_000


def header_lines(path: Path, is_last: Callable[[str], bool]) -> tuple[list[str], int]:
    """The header's lines, and where the data after it starts."""
    refuse_special(path)
    is_detached = path.suffix.lower() in (".mhd", ".nhdr")
    lines: list[str] = []
    offset = general = 0
    with path.open("rb") as file:
        start = file.read(4096)
        file.seek(0)
        encoding = _encoding(start)
        # Either way a line encodes to as many bytes as it came from.
        errors = "surrogateescape" if encoding == "utf-8" else "replace"
        newline = "\n" if b"\n" in start and not is_detached else ""
        stream = io.TextIOWrapper(file, encoding, errors, newline)
        while line := stream.readline(_LONGEST_LINE):
            raw = line.encode(encoding, errors)
            offset += len(raw)
            general += line[:9].lower() != "seq_frame"
            if len(line) == _LONGEST_LINE or offset > _MOST_BYTES or general > _MOST_GENERAL_LINES:
                raise FormatError(
                    f"{path} is damaged, or not a {path.suffix} file: its header has over "
                    f"{_MOST_BYTES >> 20} MB, a line of {_LONGEST_LINE >> 20} MB, or "
                    f"{_MOST_GENERAL_LINES} lines that belong to no frame. Copy it again."
                )
            if not line.isascii():
                line = raw.decode(encoding, "replace").lstrip("\ufeff").replace("\xa0", " ")
            lines.append(line.rstrip("\x1a\0").strip())
            if not is_detached and is_last(lines[-1]):
                break
    return lines, offset


def refuse_resaved(path: Path, offset: int, size: int) -> None:
    """A text editor, or a transfer as text, rewrites raw pixels along with their header."""
    surplus = path.stat().st_size - offset - size
    if not size or surplus <= 0:
        return
    with path.open("rb") as file:
        start = file.read(min(offset, 4096))
        file.seek(offset)
        pixels = file.read(min(size, 1 << 26)) if b"\r\n" in start else b""
    if _encoding(start) != "utf-8" or 0 < pixels.count(b"\r\n") == pixels.count(b"\n") <= surplus:
        raise FormatError(
            f"{path} was saved or copied as text, which has changed its pixels. Copy the original "
            "again, as a binary file."
        )


def _encoding(start: bytes) -> str:
    """One that keeps the byte-order mark, so that it is counted."""
    encoding = text.marked_encoding(start) or "utf-8"
    if encoding in ("utf-16", "utf-32"):
        return f"{encoding}-{'le' if start[0] == 0xFF else 'be'}"
    return encoding.removesuffix("-sig")
