"""Where each sweep's frames wait on disk, with or without a journal."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ...core import drops
from ...core.boundaries import Boundaries
from .frame_parts import FrameParts
from .journal import Journal
from .spill import SpilledPixels, SpillFile


class SweepStore:
    """With a `journal_folder`, another process can recover the sweeps until they are released."""

    def __init__(self, spill_folder: str, journal_folder: Path | None = None) -> None:
        self._spill_folder, self._journal_folder = spill_folder, journal_folder
        # A folder that cannot be used is refused before the scan.
        SpillFile(spill_folder)
        self._spills: dict[int, SpillFile] = {}
        self._journals: dict[int, Journal] = {}

    @property
    def journalled(self) -> list[int]:
        return list(self._journals)

    def keep(self, sweep: Boundaries, stamp_ns: int, frame: FrameParts) -> None:
        """Move the frame's pixels to disk, or mark it as not kept."""
        spill = self._spill_for(sweep)
        pixels = frame.pixels
        if isinstance(pixels, SpilledPixels) and pixels.file is not spill:
            pixels = pixels.load()
        if isinstance(pixels, np.ndarray):
            frame.pixels = drops.NOT_KEPT
            with contextlib.suppress(OSError):
                frame.pixels = spill.put(pixels) if spill else drops.NOT_KEPT
            if frame.pixels == drops.NOT_KEPT:
                frame.outcome = frame.outcome and drops.NOT_KEPT
        if journal := self._journals.get(sweep.first_ns):
            journal.note_frame(stamp_ns, frame)

    def note_boundaries(self, sweep: Boundaries) -> None:
        if journal := self._journals.get(sweep.first_ns):
            journal.note_boundaries(sweep)

    def finish(self, first_ns: int) -> None:
        """No more frames will come. Those kept stay readable while they are referred to."""
        self._spills.pop(first_ns, None)

    def release(self, first_ns: int) -> None:
        """This sweep need not survive the process any longer."""
        if journal := self._journals.pop(first_ns, None):
            journal.remove()

    def recovered(self) -> Iterator[tuple[Boundaries, dict[int, FrameParts]]]:
        """The sweeps that an earlier process left, oldest first."""
        for journal in Journal.found_in(self._journal_folder) if self._journal_folder else ():
            sweep, frames = journal.read()
            self._journals[sweep.first_ns], self._spills[sweep.first_ns] = journal, journal.spill
            yield sweep, frames

    def _spill_for(self, sweep: Boundaries) -> SpillFile | None:
        """None while the disk has no room for another file."""
        first_ns = sweep.first_ns
        if first_ns not in self._spills:
            with contextlib.suppress(OSError):
                if self._journal_folder:
                    journal = self._journals[first_ns] = Journal(self._journal_folder, first_ns)
                    journal.note_boundaries(sweep)
                    self._spills[first_ns] = journal.spill
                else:
                    self._spills[first_ns] = SpillFile(self._spill_folder)
        return self._spills.get(first_ns)
