"""Pixels kept on disk, so that a long sweep does not grow the node."""

import os
import tempfile
import weakref
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.arrays import Array


class SpillFile:
    """Has no name, and is gone once none of its frames is referred to."""

    def __init__(self, folder: str) -> None:
        self.descriptor, name = tempfile.mkstemp(dir=folder or None)
        os.unlink(name)  # noqa: PTH108
        weakref.finalize(self, os.close, self.descriptor)
        self._size = 0

    def put(self, pixels: Array) -> "SpilledPixels":
        """Raises OSError if the disk is full."""
        offset = self._size
        if os.pwrite(self.descriptor, pixels.data, offset) < pixels.nbytes:
            raise OSError("short write")
        self._size += pixels.nbytes
        return SpilledPixels(self, offset, pixels.shape, pixels.dtype)


@dataclass(frozen=True)
class SpilledPixels:
    file: SpillFile
    offset: int
    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    def load(self) -> Array:
        pixels = np.empty(self.shape, self.dtype)
        os.preadv(self.file.descriptor, [pixels.data], self.offset)
        return pixels
