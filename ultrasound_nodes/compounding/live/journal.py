"""A sweep's frames on disk, in a form that outlives the process that gathered them."""

import contextlib
import os
import pickle
import struct
import weakref
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ...core.boundaries import Boundaries
from .frame_parts import FrameParts
from .spill import SpilledPixels, SpillFile

_HEAD = struct.Struct("<II")


class Journal:
    """`folder` must be private to one run of a rig, since the entries are pickles.

    An entry that finds no room is left out. Its frame then counts as lost after a restart.
    """

    def __init__(self, folder: Path, first_ns: int) -> None:
        self._first_ns = first_ns
        self._paths = folder / f"{first_ns}.journal", folder / f"{first_ns}.pixels"
        self._descriptor = os.open(self._paths[0], os.O_RDWR | os.O_CREAT, 0o600)
        weakref.finalize(self, os.close, self._descriptor)
        self._size = 0
        self.spill = SpillFile(str(folder), self._paths[1].name)

    @classmethod
    def found_in(cls, folder: Path) -> list["Journal"]:
        """The oldest first."""
        paths = sorted(folder.glob("*.journal"), key=lambda path: path.stat().st_mtime_ns)
        return [cls(folder, int(path.stem)) for path in paths]

    def note_boundaries(self, sweep: Boundaries) -> None:
        self._append(sweep)

    def note_frame(self, stamp_ns: int, frame: FrameParts) -> None:
        pixels: Any = frame.pixels
        if isinstance(pixels, SpilledPixels):
            pixels = pixels.offset, pixels.shape, pixels.dtype
        self._append((stamp_ns, pixels, frame.info, frame.pose))

    def read(self) -> tuple[Boundaries, dict[int, FrameParts]]:
        """All that was noted whole. Further entries follow on from there."""
        sweep, frames = Boundaries(self._first_ns), {}
        for entry in self._entries():
            if isinstance(entry, Boundaries):
                sweep = entry
                continue
            stamp_ns, pixels, info, pose = entry
            if isinstance(pixels, tuple):
                pixels = SpilledPixels(self.spill, *pixels)
            frames[stamp_ns] = FrameParts(pixels, info, pose)
        return sweep, frames

    def remove(self) -> None:
        """Its frames stay readable for as long as they are referred to."""
        for path in self._paths:
            path.unlink(missing_ok=True)

    def _append(self, entry: object) -> None:
        body = pickle.dumps(entry)
        data = _HEAD.pack(len(body), zlib.crc32(body)) + body
        with contextlib.suppress(OSError):
            if os.pwrite(self._descriptor, data, self._size) == len(data):
                self._size += len(data)

    def _entries(self) -> Iterator[Any]:
        with self._paths[0].open("rb") as file:
            while len(head := file.read(_HEAD.size)) == _HEAD.size:
                length, checksum = _HEAD.unpack(head)
                if not length or zlib.crc32(body := file.read(min(length, 2**24))) != checksum:
                    return
                self._size = file.tell()
                yield pickle.loads(body)
