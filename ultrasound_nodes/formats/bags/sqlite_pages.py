"""The rows of a damaged SQLite file, from its pages (https://sqlite.org/fileformat2.html).

SQLite reaches rows through a tree whose upper pages may lie anywhere in the file, so a cut can
hide them all. The leaves can be told by their first byte, and are read without that tree.
"""

import contextlib
import struct
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

from .limits import require_size
from .storage import DamageError, read_at, written_size

MAGIC = b"SQLite format 3\0"
_TABLE_LEAF = 13
_INTEGER_BYTES = (0, 1, 2, 3, 4, 6, 8, 8, 0, 0, 0, 0)
Value = int | str | bytes | None


class Cell(NamedTuple):
    """A row: its size, the start of it that the leaf holds, and the page where it goes on."""

    offset: int
    row_id: int
    size: int
    local: bytes
    next_page: int


def _varint(data: bytes, at: int) -> tuple[int, int]:
    value = 0
    for length, byte in enumerate(data[at : at + 9], 1):
        value = value << 8 | byte if length == 9 else value << 7 | byte & 127
        if byte < 128 or length == 9:
            return value, at + length
    raise DamageError("a number is cut short")


def values_of(row: bytes) -> list[Value]:
    """A value that `row` cuts short is given as far as it goes. Reals are None."""
    at, type_at = _varint(row, 0)
    types_end, values = min(at, 64), list[Value]()
    while type_at < types_end:
        kind, type_at = _varint(row, type_at)
        size = _INTEGER_BYTES[kind] if kind < 12 else (kind - 12) // 2
        data, at = row[at : at + size], at + size
        if kind >= 12:
            values.append(data.decode(errors="replace") if kind % 2 else data)
        elif 1 <= kind <= 6:
            values.append(int.from_bytes(data, "big", signed=True))
        else:
            values.append({8: 0, 9: 1}.get(kind))
    return values


def page_size_of(header: bytes) -> int:
    size = int.from_bytes(header[16:18], "big")
    size = 65536 if size == 1 else size
    if not header.startswith(MAGIC) or len(header) < 100 or size < 512 or size & (size - 1):
        raise DamageError("it does not begin as an SQLite file does")
    return size


class Pages:
    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        header = read_at(file, 0, 100)
        self._page_size = page_size_of(header)
        self._usable = self._page_size - header[20]
        self._end = written_size(file)

    def cells(self) -> Iterator[Cell]:
        """The rows of all tables that are whole."""
        taken = bytearray(self._end // self._page_size + 2)
        for start in range(self._page_size, self._end, self._page_size):
            if read_at(self._file, start, 1)[0] != _TABLE_LEAF:
                continue
            page = self._page(start)
            count = int.from_bytes(page[3:5], "big")
            pointers = page[8 : 8 + 2 * count]
            for at in sorted(set(struct.unpack_from(f">{len(pointers) // 2}H", pointers))):
                with contextlib.suppress(DamageError):
                    cell = self._cell(page, start, at)
                    for offset, _ in self._overflow(cell):
                        if taken[offset // self._page_size]:
                            raise DamageError("two rows share a page")
                        taken[offset // self._page_size] = 1
                    yield cell

    def cell_at(self, offset: int) -> Cell:
        at = offset % self._page_size
        return self._cell(self._page(offset - at), offset - at, at)

    def row(self, cell: Cell) -> list[Value]:
        require_size(cell.size, "a message")
        rest = (read_at(self._file, *piece) for piece in self._overflow(cell))
        return values_of(b"".join((cell.local, *rest)))

    def _page(self, start: int) -> bytes:
        return read_at(self._file, start, min(self._usable, self._end - start))

    def _cell(self, page: bytes, start: int, offset: int) -> Cell:
        size, at = _varint(page, offset)
        row_id, at = _varint(page, at)
        local, most = size, self._usable - 35
        if size > most:
            least = (self._usable - 12) * 32 // 255 - 23
            local = least + (size - least) % (self._usable - 4)
            local = local if local <= most else least
        end = at + local
        if end + 4 * (local < size) > len(page):
            raise DamageError("a row is cut short")
        next_page = int.from_bytes(page[end : end + 4], "big")
        return Cell(start + offset, row_id, size, page[at:end], next_page)

    def _overflow(self, cell: Cell) -> Iterator[tuple[int, int]]:
        """The offset and size of each further piece."""
        left, page = cell.size - len(cell.local), cell.next_page
        while left:
            start, size = (page - 1) * self._page_size, min(left, self._usable - 4)
            if page < 2 or start + 4 + size > self._end:
                raise DamageError("a row is cut short")
            yield start + 4, size
            left, page = left - size, int.from_bytes(read_at(self._file, start, 4), "big")
