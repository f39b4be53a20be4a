"""One frame's three messages, which arrive in any order, and the sweep that such frames make."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...core import drops
from ...core.arrays import Array
from ...core.calibration import FramePose
from ...core.images import ImageInfo
from ...core.sweep import Placement, Sweep, missing_sequence_numbers, place
from .spill import SpilledPixels


@dataclass(slots=True)
class FrameParts:
    """`pixels` is a drop cause where they are unusable. `outcome` is set once all three are in."""

    pixels: Array | SpilledPixels | str | None = None
    info: ImageInfo | None = None
    pose: FramePose | None = None
    outcome: Placement | str | None = None
    repeats: int = 0

    def settle(self) -> bool:
        """Set `outcome` if that has just become possible."""
        if self.outcome or self.pixels is None or self.info is None or self.pose is None:
            return False
        if isinstance(self.pixels, str):
            self.outcome = self.pixels
        elif self.pixels.shape != self.info.shape:
            self.outcome = drops.INVALID_IMAGE
        else:
            self.outcome = place(self.info, self.pose)
        return True

    def load(self) -> Array:
        if isinstance(self.pixels, SpilledPixels):
            return self.pixels.load()
        assert isinstance(self.pixels, np.ndarray)
        return self.pixels


def sweep_of(frames: Sequence[FrameParts], note: str = "") -> Sweep:
    """The sweep of these frames, which are in stamp order. Incomplete ones count as lost."""
    used = [(f, f.outcome, f.pose) for f in frames if isinstance(f.outcome, Placement) and f.pose]
    infos = [frame.info for frame in frames if frame.info]
    dropped = Counter(
        frame.outcome or drops.LOST
        for frame in frames
        if frame.info and not isinstance(frame.outcome, Placement)
    )
    dropped[drops.LOST] += max(missing_sequence_numbers(infos), len(frames) - len(infos))
    dropped[drops.DUPLICATE_STAMP] += sum(frame.repeats for frame in frames)
    return Sweep(
        [placement for _, placement, _ in used],
        lambda: (frame.load() for frame, _, _ in used),
        used[-1][2].frame_id if used else "",
        +dropped,
        notes=(note,) if note else (),
    )
