"""The gaps between consecutive frames, and how far other frames have filled them.

Each corner of the image draws a line from one frame to the next. Each frame covers a slab, as
thick as the widest step. A gap is open while a part of one of its lines lies in no slab.
"""

import bisect
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array, Floats
from ..core.poses import Pose
from ..core.sweep import Placement

# No second pass retraces the first exactly, so it may be off by this share of the image's side.
_SIDEWAYS = 0.1
# Steps of exactly the widest size must not fail by rounding.
_SLACK = 1 + 1e-6


@dataclass(frozen=True)
class Gap:
    """It opened between the frames with these stamps. The poses flank what is left of it."""

    start_ns: int
    end_ns: int
    start: Pose
    end: Pose
    width_mm: float


class Frame:
    """`to_slab` takes a point to its share of the image's width and height, and its distance."""

    __slots__ = ("corners", "pose", "stamp_ns", "to_slab")

    def __init__(self, placement: Placement, pose: Pose) -> None:
        self.stamp_ns, self.pose = placement.info.stamp_ns, pose
        self.corners = np.ones((4, 4))
        self.corners[:, :3] = placement.corners_mm
        left, top, right, bottom = placement.bounds
        axes = np.eye(4)
        axes[:3, :2] = placement.pixel_to_reference[:3, :2] * (right - left, bottom - top)
        (ax, bx), (ay, by), (az, bz) = axes[:3, :2].tolist()
        normal = np.array([ay * bz - az * by, az * bx - ax * bz, ax * by - ay * bx])
        axes[:3, 2], axes[:, 3] = normal / np.linalg.norm(normal), self.corners[0]
        self.to_slab: Array = np.linalg.inv(axes)[:3]

    @classmethod
    def of(cls, placement: Placement, pose: Pose) -> "Frame | None":
        """None where an absurd spacing or shear leaves the image no plane."""
        try:
            with np.errstate(all="ignore"):
                frame = cls(placement, pose if pose.valid else Pose())
        except np.linalg.LinAlgError:
            return None
        return frame if np.isfinite(frame.to_slab).all() else None

    def steps_mm(self, other: "Frame") -> Floats:
        """How far each corner moves across the image's plane. Sliding within it leaves no gap."""
        there, back = other.corners @ self.to_slab[2], self.corners @ other.to_slab[2]
        return np.maximum(abs(there), abs(back))


class _Opening:
    """Two frames that lie too far apart. Places along its lines run from 0 to 1."""

    def __init__(self, first: Frame, second: Frame, widest_mm: float) -> None:
        self._first, self._second, self._widest_mm = first, second, widest_mm
        self.ends = np.concatenate([first.corners, second.corners])
        steps_mm = first.steps_mm(second)
        self._wide = steps_mm > widest_mm * _SLACK
        self._steps_mm = steps_mm[self._wide, None]
        # Per covered stretch and line: its start and its end. The lines' own ends come first.
        self._covered = np.tile([0.0, 1.0], (2, len(self._steps_mm), 1))
        self.gap: Gap | None = None

    def cover(self, slabs: Floats) -> None:
        """Take in the frames with these `to_slab` matrices, and set `gap` to what is left."""
        covered = np.concatenate([self._covered, self._stretches(slabs)], axis=2)
        covered = np.take_along_axis(covered, covered[:1].argsort(axis=2), axis=2)
        reach = np.maximum.accumulate(covered[1], axis=1)
        starts, ends = reach[:, :-1], covered[0, :, 1:]
        holes = ends > starts
        if not holes.any():
            self.gap = None
            return
        # Without this, a probe that rests beside a gap would pile up stretches.
        starts_run = np.ones(reach.shape, bool)
        starts_run[:, 1:] = holes
        kept = starts_run.any(axis=0) | np.roll(starts_run, -1, axis=1).any(axis=0)
        run_starts = np.maximum.accumulate(np.where(starts_run, covered[0], 0), axis=1)
        self._covered = np.stack([run_starts, reach])[:, :, kept]

        half = self._widest_mm * _SLACK / 2 / self._steps_mm
        starts, ends = np.maximum(starts - half, 0), np.minimum(ends + half, 1)
        first, second = self._first, self._second
        self.gap = Gap(
            first.stamp_ns,
            second.stamp_ns,
            first.pose.towards(second.pose, round(float(starts[holes].min()), 9)),
            first.pose.towards(second.pose, round(float(ends[holes].max()), 9)),
            round(float(((ends - starts) * self._steps_mm)[holes].max()), 6),
        )

    def _stretches(self, slabs: Floats) -> Floats:
        """Where each line enters and leaves each slab, shape (2, lines, slabs); 0 for a miss."""
        half_mm = self._widest_mm * _SLACK / 2
        low = np.array([-_SIDEWAYS, -_SIDEWAYS, -half_mm])[:, None]
        high = np.array([1 + _SIDEWAYS, 1 + _SIDEWAYS, half_mm])[:, None]
        start = slabs @ self.ends[:4][self._wide].T
        change = slabs @ self.ends[4:][self._wide].T - start
        change[change == 0] = 1e-30
        a, b = (low - start) / change, (high - start) / change
        enters = np.maximum(np.minimum(a, b).max(axis=1), 0).T
        leaves = np.minimum(np.maximum(a, b).min(axis=1), 1).T
        return np.where(enters <= leaves, [enters, leaves], 0)


class GapFinder:
    """Frames may be added in any order: their keys say which follows which."""

    def __init__(self, widest_step_mm: float) -> None:
        self._widest_mm = widest_step_mm
        self.keys: list[int] = []
        self.frames: dict[int, Frame] = {}
        self._new: list[int] = []
        self._open: dict[int, _Opening] = {}
        self._slabs, self._planes, self._count = np.empty((0, 3, 4)), np.empty((4, 0)), 0

    def add(self, key: int, frame: Frame) -> None:
        if key not in self.frames:
            self.frames[key] = frame
            bisect.insort(self.keys, key)
            self._new.append(key)

    def gaps(self) -> list[Gap]:
        """The open gaps, in the order of their frames."""
        new, self._new = self._new, []
        places = {bisect.bisect_left(self.keys, key) for key in new}
        pairs = [n for n in places | {n - 1 for n in places} if 0 <= n < len(self.keys) - 1]
        for n in pairs:
            self._open.pop(self.keys[n], None)
        if new:
            slabs = np.array([self.frames[key].to_slab for key in new])
            self._fill(slabs)
            self._keep(slabs)
        for n in pairs:
            self._examine(self.keys[n], self.keys[n + 1])
        return [gap for key in sorted(self._open) if (gap := self._open[key].gap)]

    def _keep(self, slabs: Floats) -> None:
        start, self._count = self._count, self._count + len(slabs)
        if self._count > len(self._slabs):
            self._slabs = np.concatenate([self._slabs, np.zeros((self._count, 3, 4))])
            self._planes = np.concatenate([self._planes, np.zeros((4, self._count))], axis=1)
        self._slabs[start : self._count] = slabs
        self._planes[:, start : self._count] = slabs[:, 2].T

    def _fill(self, slabs: Floats) -> None:
        if not self._open:
            return
        keys = list(self._open)
        ends = np.array([opening.ends for opening in self._open.values()]).transpose(2, 1, 0).copy()
        near = np.array([self._is_near(np.einsum("i,ijk", slab[2], ends)) for slab in slabs])
        for n in np.flatnonzero(near.any(axis=0)):
            opening = self._open[keys[n]]
            opening.cover(slabs[near[:, n]])
            if not opening.gap:
                del self._open[keys[n]]

    def _examine(self, key: int, next_key: int) -> None:
        first, second = self.frames[key], self.frames[next_key]
        if first.steps_mm(second).max() > self._widest_mm * _SLACK:
            opening = _Opening(first, second, self._widest_mm)
            near = self._is_near(opening.ends @ self._planes[:, : self._count])
            opening.cover(self._slabs[: self._count][near])
            if opening.gap:
                self._open[key] = opening

    def _is_near(self, distances_mm: Floats) -> Array:
        """From the distances of an opening's eight ends to a plane: whether its slab may count."""
        reach_mm = self._widest_mm * _SLACK / 2
        return (distances_mm.min(axis=0) <= reach_mm) & (distances_mm.max(axis=0) >= -reach_mm)
