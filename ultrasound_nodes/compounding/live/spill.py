"""Pixels kept on disk, so that a long sweep does not grow the node."""

import os
import tempfile
import weakref
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...core.arrays import Array


class SpillFile:
    """Without a `name`, it is gone once none of its frames is referred to. With one, it goes on."""

    def __init__(self, folder: str, name: str = "") -> None:
        if name:
            self.descriptor = os.open(Path(folder, name), os.O_RDWR | os.O_CREAT, 0o600)
        else:
            self.descriptor, name = tempfile.mkstemp(dir=folder or None)
            Path(name).unlink()
        weakref.finalize(self, os.close, self.descriptor)
        self._size = os.fstat(self.descriptor).st_size

    def put(self, pixels: Array) -> "SpilledPixels":
        """Raises OSError if the disk is full."""
        offset = self._size
        if os.pwrite(self.descriptor, pixels.data, offset) < pixels.nbytes:
            raise OSError("short write")
        self._size += pixels.nbytes
        return SpilledPixels(self, offset, pixels.shape, pixels.dtype)


@dataclass(frozen=True, slots=True)
class SpilledPixels:
    file: SpillFile
    offset: int
    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    def load(self) -> Array:
        pixels = np.empty(self.shape, self.dtype)
        os.preadv(self.file.descriptor, [pixels.data], self.offset)
        return pixels
