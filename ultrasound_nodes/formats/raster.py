"""The pixel data of a MetaImage or NRRD file, streamed a slice at a time.

Libraries for these formats load a whole file, and a sweep can be larger than memory.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from isal import isal_zlib

from ..core.arrays import Array
from ..core.errors import FormatError
from ..core.images import LONGEST_SIDE_PX

MOST_SLICES = 10_000_000
# Deflate cannot pack tighter.
BEST_PACKING = 1032
_CHUNK_BYTES = 1 << 18
_ZLIB_OR_GZIP = 32 + 15
ZLIB, GZIP = 15, 16 + 15


@dataclass(frozen=True)
class Raster:
    """A parsed header. `shape` is slices, rows, columns, channels; `fields` has every entry."""

    path: Path
    shape: tuple[int, int, int, int]
    dtype: np.dtype[Any]
    compressed: bool
    data_path: Path
    data_offset: int
    fields: dict[str, str]

    def __post_init__(self) -> None:
        slices, rows, columns, channels = self.shape
        too_large = slices > MOST_SLICES or max(rows, columns) > LONGEST_SIDE_PX or channels > 4
        if min(self.shape) < 0 or channels < 1 or too_large:
            raise FormatError(
                f"{self.path} claims {slices} images of {columns} x {rows} x {channels}. The "
                f"limits are {MOST_SLICES} images, {LONGEST_SIDE_PX} pixels a side, 4 channels."
            )

    @property
    def stored_bytes(self) -> int:
        return max(self.data_path.stat().st_size - max(self.data_offset, 0), 0)

    def require_first_slice(self) -> None:
        """So that no memory is taken on the header's word alone."""
        size = math.prod(self.shape[1:]) * self.dtype.itemsize
        if self.shape[0] and size > self.stored_bytes * (BEST_PACKING if self.compressed else 1):
            raise self._cut_short(f"in image 1 of {self.shape[0]}")

    def slices(self) -> Iterator[Array]:
        """Each slice as (rows, columns, channels). Raises FormatError where the data fails."""
        self.require_first_slice()
        size = math.prod(self.shape[1:]) * self.dtype.itemsize
        with self.data_path.open("rb") as file:
            # An offset of -1 means that the data is the end of the file.
            last = self.data_path.stat().st_size - size * self.shape[0]
            start = self.data_offset if self.data_offset >= 0 else max(last, 0)
            file.seek(min(start, self.data_path.stat().st_size))
            source = _Inflater(file) if self.compressed else file
            try:
                for index in range(self.shape[0]):
                    data = source.read(size)
                    if len(data) < size:
                        raise self._cut_short(f"in image {index + 1} of {self.shape[0]}")
                    yield np.frombuffer(data, self.dtype).reshape(self.shape[1:])
                if isinstance(source, _Inflater) and not source.ends_soundly():
                    raise self._cut_short("before its checksum")
            except isal_zlib.error:  # type: ignore[misc]  # Its stub calls it an instance.
                raise FormatError(
                    f"{self.data_path} is damaged: its data does not decompress. Copy it again."
                ) from None

    def _cut_short(self, where: str) -> FormatError:
        return FormatError(f"{self.data_path} is cut short: it ends {where}. Copy it again.")


class _Inflater:
    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._stream = isal_zlib.decompressobj(_ZLIB_OR_GZIP)

    def read(self, size: int) -> bytes:
        parts = []
        while size:
            if self._stream.eof:
                # gzip allows several members in a row.
                data = self._stream.unused_data or self._file.read(_CHUNK_BYTES)
                if not data:
                    break
                self._stream = isal_zlib.decompressobj(_ZLIB_OR_GZIP)
            else:
                data = self._stream.unconsumed_tail or self._file.read(_CHUNK_BYTES)
            parts.append(self._stream.decompress(data, size))
            size -= len(parts[-1])
            if not data and not parts[-1]:
                break
        return b"".join(parts)

    def ends_soundly(self) -> bool:
        """Read on to the checksum. Data beyond the last slice is let pass."""
        while not self._stream.eof:
            data = self._stream.unconsumed_tail or self._file.read(_CHUNK_BYTES)
            if self._stream.decompress(data, 1):
                return True
            if not data:
                break
        return self._stream.eof


def write_deflated(file: BinaryIO, arrays: Iterable[Array], container: int) -> int:
    """Compress arrays into one ZLIB or GZIP stream, and return its size."""
    stream = isal_zlib.compressobj(1, isal_zlib.DEFLATED, container)
    size = sum(file.write(stream.compress(np.ascontiguousarray(array).data)) for array in arrays)
    return size + file.write(stream.flush())
