"""A sweep: every frame's place is known up front, and the pixels are streamed."""

import functools
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from . import drops
from .arrays import Array, Floats
from .calibration import FramePose
from .errors import CalibrationError, FormatError
from .images import ImageInfo
from .region import region_mask

# No image reaches this far from its pose, and one that claimed to would ruin the whole grid.
_WIDEST_IMAGE_MM = 20_000.0
# No source is restarted faster than this, and none skips more numbers.
_SHORTEST_RESTART_NS, _LONGEST_SKIP = 200_000_000, 1_000_000


@dataclass(frozen=True, eq=False)
class Placement:
    """An image's geometry, and the 4x4 matrix that takes its (column, row, 0) to millimetres.

    `weight` is how much the whole frame counts, and `certainty`, from 0 to 1, each of its pixels.
    """

    info: ImageInfo
    pixel_to_reference: Floats
    weight: float = 1.0
    certainty: Array | None = None

    @property
    def mask(self) -> Array:
        """True for the pixels that hold ultrasound."""
        return region_mask(self.info.region, self.info.shape, self.info.offset_px)

    @property
    def bounds(self) -> tuple[int, int, int, int]:
        """The clip rectangle: first column, first row, and one past the last of each."""
        return self.info.region.bounds(self.info.shape, self.info.offset_px)

    @functools.cached_property
    def corners_mm(self) -> Floats:
        """The centres of the clip rectangle's corner pixels, shape (4, 3)."""
        left, top, right, bottom = self.bounds
        corners = [(x, y, 0, 1) for y in (top, bottom - 1) for x in (left, right - 1)]
        return np.array(corners, dtype=float) @ self.pixel_to_reference[:3].T


@dataclass(frozen=True, eq=False)
class Sweep:
    """Placed frames in order. `read()` starts a new pass over their pixels, one per placement."""

    placements: Sequence[Placement]
    read: Callable[[], Iterable[Array]]
    frame_id: str = "Reference"
    dropped: Mapping[str, int] = field(default_factory=dict)
    # The lag, if it was estimated from these frames, and what there is to say about that.
    found_lag_s: float | None = None
    notes: tuple[str, ...] = ()
    # The stamps of the dropped frames too, where they are known.
    all_stamps_ns: Sequence[int] = ()

    def __len__(self) -> int:
        return len(self.placements)

    def __iter__(self) -> Iterator[tuple[Placement, Array]]:
        return zip(self.placements, self.read(), strict=True)

    def subset(self, keep: Sequence[bool], cause: str = drops.SKIPPED) -> "Sweep":
        """The frames marked in `keep`; the others count as dropped for `cause`."""
        kept = [
            placement for placement, wanted in zip(self.placements, keep, strict=True) if wanted
        ]
        return replace(
            self,
            placements=kept,
            read=lambda: (
                pixels for pixels, wanted in zip(self.read(), keep, strict=True) if wanted
            ),
            dropped=Counter(self.dropped) + Counter({cause: len(self) - len(kept)}),
        )

    def in_memory(self) -> "Sweep":
        """The same, with the pixels read once, for work that goes over them many times."""
        pixels = list(self.read())
        return replace(self, read=lambda: pixels)

    def require_frames(self) -> None:
        if not self.placements:
            reason = drops.explain(self.dropped) or "there are no images"
            raise CalibrationError(f"No frame has a valid pose and image: {reason}.")


def place(info: ImageInfo, frame_pose: FramePose) -> Placement | str:
    """The image's placement, or the cause for dropping it."""
    if frame_pose.drop_cause:
        return frame_pose.drop_cause
    if not frame_pose.image.valid or not abs(frame_pose.shear) < 100:
        return drops.INVALID_POSE
    reach_px = max(info.shape) + max(map(abs, info.offset_px))
    if not all(0 < step * reach_px < _WIDEST_IMAGE_MM for step in frame_pose.pixel_spacing_mm):
        return drops.NO_PIXEL_SPACING
    matrix = frame_pose.pixel_to_reference
    matrix[:, 3] += matrix[:, :2] @ info.offset_px
    placement = Placement(info, matrix)
    return placement if placement.mask.any() else drops.EMPTY_REGION


def joined(sweeps: Sequence[Sweep]) -> Sweep:
    """Several sweeps as one, in the order given."""
    frame_ids = sorted({sweep.frame_id for sweep in sweeps})
    if len(frame_ids) > 1:
        raise CalibrationError(
            f"The inputs lie in different frames ({', '.join(frame_ids)}). "
            "Set tracker.reference_frame to one that they share."
        )
    return Sweep(
        [placement for sweep in sweeps for placement in sweep.placements],
        lambda: (pixels for sweep in sweeps for pixels in sweep.read()),
        frame_ids[0],
        sum((Counter(sweep.dropped) for sweep in sweeps), Counter()),
        sweeps[0].found_lag_s if len(sweeps) == 1 else None,
        tuple(note for sweep in sweeps for note in sweep.notes),
        [stamp_ns for sweep in sweeps for stamp_ns in sweep.all_stamps_ns],
    )


def in_order(keyed: Iterable[tuple[Hashable, Array]], keys: Sequence[Hashable]) -> Iterator[Array]:
    """The first pixels under each of `keys`, in that order, holding only those that come early."""
    wanted = set(keys)
    early: dict[Hashable, Array] = {}
    position = 0
    for key, pixels in keyed:
        if key in wanted:
            wanted.remove(key)
            early[key] = pixels
        while position < len(keys) and keys[position] in early:
            yield early.pop(keys[position])
            position += 1
    if wanted:
        raise FormatError("The recording changed while it was being read. Try again.")


def missing_sequence_numbers(infos: Sequence[ImageInfo]) -> int:
    """How many images are missing between these, which are in stamp order.

    Where the source was restarted, and numbers its images anew, the frame rate tells.
    """
    if len(infos) < 2:
        return 0
    numbers = np.array([float(info.sequence) for info in infos])
    steps, waits_ns = np.diff(numbers), np.diff([info.stamp_ns for info in infos])
    is_anew = (steps < 0) & (waits_ns > _SHORTEST_RESTART_NS) | (abs(steps) > _LONGEST_SKIP)
    runs = map(np.unique, np.split(numbers, np.flatnonzero(is_anew) + 1))
    missing = sum(min(np.ptp(run) + 1 - len(run), _LONGEST_SKIP * len(run)) for run in runs)
    periods_ns = waits_ns[(steps == 1) & (waits_ns > 0)]
    if is_anew.any() and len(periods_ns):
        unseen = np.rint(waits_ns[is_anew] / np.median(periods_ns)) - 1
        missing += unseen.clip(0, _LONGEST_SKIP).sum()
    return int(missing)
