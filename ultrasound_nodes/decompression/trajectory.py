"""One recording, cut into sweeps that each advance one way (section 3.1 of the paper).

Velocities between neighbouring frames are mostly noise when the probe is slow. So the path over
the skin is reduced to straight strokes, and whole strokes are judged.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..core import drops
from ..core.arrays import Array, Floats
from ..core.sweep import Placement
from .layout import unit
from .strokes import TREMOR_MM, denoised, legs_of

# Of the recording's bright frames, so that neither gain nor bit depth matters.
CONTACT_SHARE = 0.2
JUMP_MM = 10.0
JUMP_S = 1.0
JUMP_STEPS = 4
LANE_MM = 8.0
LANE_SHARE_OF_WIDTH = 0.25
LANE_TURN_DEG = 60.0
PARALLEL_SLOPE = 0.15
LEAST_ADVANCE_MM = 0.005


@dataclass(frozen=True)
class _Frames:
    """Millimetres and unit vectors, a row for each frame."""

    face: Floats
    centre: Floats
    across: Floats
    down: Floats
    normal: Floats
    width_mm: Floats

    def __getitem__(self, index: Array) -> "_Frames":
        return _Frames(*(values[index] for values in vars(self).values()))

    def offset_mm(self, frame: int, lane: Array) -> float:
        """How far to the side of `lane` a frame lies. Pressing harder does not count."""
        apart = sum(np.linalg.norm(at[lane] - at[frame], axis=1) for at in (self.face, self.centre))
        near = lane[np.argmin(apart)]
        if self.normal[near] @ self.normal[frame] < np.cos(np.radians(LANE_TURN_DEG)):
            return np.inf
        shift = self.face[frame] - self.face[near]
        for axes in (self.normal, self.down):
            axis = (axes[frame] + axes[near]) / 2
            shift = shift - (shift @ axis) * axis
        return float(np.linalg.norm(shift))


def split(
    placements: Sequence[Placement], brightness: Floats, shortest_mm: float
) -> tuple[list[Array], Counter[str]]:
    """Each sweep's frame indices, and the other frames counted by cause.

    `placements` are in stamp order, and `brightness` is each one's mean grey. Frames advance
    along the smoothed path: within the tracker's noise, a plane may lie behind the one before.
    """
    if not placements:
        return [], Counter()
    frames = _frames_of(placements)
    stamps_ns = np.array([placement.info.stamp_ns for placement in placements], dtype=np.int64)
    grey = np.nan_to_num(brightness)
    touching = grey >= CONTACT_SHARE * np.percentile(grey, 90)
    causes = np.full(len(placements), drops.NO_CONTACT, dtype=object)
    causes[touching] = drops.TOO_SHORT
    found: list[tuple[Array, float]] = []
    for run in _runs(np.flatnonzero(touching), frames, stamps_ns):
        own = frames[run]
        path = _path(own)
        legs = legs_of(path)
        causes[run] = drops.STRAFING
        for leg in legs:
            causes[run[leg[0] : leg[-1] + 1]] = drops.LOOP
        for lane in _lanes(own, path[:, 0], legs):
            kept = lane[_advancing(path[lane, 0])]
            found.append((run[kept], float(np.ptp(path[kept, 0]))))
            causes[run[kept]] = drops.TOO_SHORT
    longest_mm = max((length_mm for _, length_mm in found), default=0.0)
    least_mm = shortest_mm if longest_mm >= shortest_mm else longest_mm / 2
    sweeps = [indices for indices, length_mm in found if length_mm >= least_mm]
    left_out = np.ones(len(placements), dtype=bool)
    for indices in sweeps:
        left_out[indices] = False
    return sweeps, Counter(causes[left_out])


def widest_angle_deg(placements: Sequence[Placement]) -> float:
    """The largest angle between two frames' planes, from 0 to 90."""
    if not placements:
        return 0.0
    normals = _axes(placements)[2]
    # In blocks, because all pairs of a long recording would take a gigabyte.
    least = min(
        np.abs(normals[start : start + 64] @ normals[start:].T).min()
        for start in range(0, len(normals), 64)
    )
    return float(np.degrees(np.arccos(min(least, 1.0))))


def _axes(placements: Sequence[Placement]) -> tuple[Floats, Floats, Floats]:
    matrices = np.array([placement.pixel_to_reference for placement in placements])
    across, down = unit(matrices[:, :3, 0]), unit(matrices[:, :3, 1])
    return across, down, unit(np.cross(across, down))


def _frames_of(placements: Sequence[Placement]) -> _Frames:
    corners = np.array([placement.corners_mm for placement in placements])
    face = corners[:, :2].mean(axis=1)
    for index, placement in enumerate(placements):
        region = placement.info.region
        if region.is_fan and region.fan_radii_px[0] > 0:
            x, y = np.subtract(region.fan_origin_px, placement.info.offset_px)
            face[index] = placement.pixel_to_reference[:3] @ (x, y + region.fan_radii_px[0], 0, 1)
    width_mm = np.linalg.norm(corners[:, 1] - corners[:, 0], axis=1)
    return _Frames(face, corners.mean(axis=1), *_axes(placements), width_mm)


def _runs(indices: Array, frames: _Frames, stamps_ns: Array) -> list[Array]:
    """`indices`, cut at jumps in place or time."""

    def jumps(among: Array) -> Array:
        if len(among) < 2:
            return np.zeros(0, dtype=bool)
        steps_mm = np.linalg.norm(np.diff(frames.face[among], axis=0), axis=1)
        usual_mm = ndimage.median_filter(steps_mm, size=9, mode="mirror")
        steps_s = np.abs(np.diff(stamps_ns[among])) / 1e9
        return (steps_mm > np.maximum(JUMP_MM, JUMP_STEPS * usual_mm)) | (
            steps_s > max(JUMP_S, JUMP_STEPS * float(np.median(steps_s)))
        )

    # One stray pose should not cut a sweep in two.
    cuts = jumps(indices)
    indices = np.delete(indices, np.flatnonzero(cuts[:-1] & cuts[1:]) + 1)
    return np.split(indices, np.flatnonzero(jumps(indices)) + 1) if len(indices) else []


def _path(frames: _Frames) -> Floats:
    """Millimetres travelled forward, sideways and by twisting, in the probe's own axes.

    Forward is measured at the image's centre, which moves when the probe fans. Sideways is
    measured at the face, which moves when the probe rolls round a limb but not when it rocks.
    """

    def travelled(points: Floats, axes: Floats) -> Floats:
        steps = (np.diff(points, axis=0) * unit(axes[1:] + axes[:-1])).sum(axis=1)
        return denoised(np.concatenate([[0.0], np.cumsum(steps)]))

    edge = frames.across * np.median(frames.width_mm) / 2
    return np.column_stack(
        [
            travelled(frames.centre, frames.normal),
            travelled(frames.face, frames.across),
            travelled(edge, frames.normal),
        ]
    )


def _lanes(frames: _Frames, forward_mm: Floats, legs: list[list[int]]) -> Iterator[Array]:
    """The frames of the legs that share a lane, without the returns from one lane to the next."""
    lane_mm = np.clip(LANE_SHARE_OF_WIDTH * np.median(frames.width_mm), TREMOR_MM, LANE_MM)
    lane = np.zeros(0, dtype=np.intp)
    for leg in legs:
        first: int | None = leg[0]
        if len(lane):
            covered_mm = np.ptp(forward_mm[lane])
            offsets_mm = np.array([frames.offset_mm(corner, lane) for corner in leg])
            leg_mm = forward_mm[leg[-1]] - forward_mm[leg[0]]
            goes_back = leg_mm * (forward_mm[lane[-1]] - forward_mm[lane[0]]) < 0
            if offsets_mm[0] <= lane_mm and covered_mm > TREMOR_MM:
                if not (goes_back and offsets_mm[-1] > lane_mm and covered_mm > abs(leg_mm) / 2):
                    lane = np.union1d(lane, np.arange(leg[0], leg[-1] + 1))
                    continue
                first = _start_of_parallel(leg, forward_mm[leg], offsets_mm, lane_mm)
        if first is not None:
            if (lane < first).any():
                yield lane[lane < first]
            lane = np.arange(first, leg[-1] + 1)
    if len(lane):
        yield lane


def _start_of_parallel(
    leg: list[int], forward_mm: Floats, offsets_mm: Floats, lane_mm: float
) -> int | None:
    """Where a leg that leaves a lane settles into the next. A diagonal return never does."""
    for corner, at_mm, offset_mm in zip(leg, forward_mm, offsets_mm, strict=True):
        rest_mm = abs(forward_mm[-1] - at_mm)
        if (
            lane_mm < offset_mm < np.inf
            and rest_mm > np.ptp(forward_mm) / 2
            and abs(offsets_mm[-1] - offset_mm) < PARALLEL_SLOPE * rest_mm
        ):
            return corner
    return None


def _advancing(forward_mm: Floats) -> Array:
    """The frames that break new ground, in the first pass that covers nearly all of the lane."""
    passes = []
    for along_mm in (forward_mm, -forward_mm):
        gained_mm = along_mm - np.minimum.accumulate(along_mm)
        nearly = int(np.argmax(gained_mm >= 0.8 * gained_mm.max()))
        if gained_mm.max() >= 0.8 * np.ptp(forward_mm):
            passes.append((nearly, along_mm))
    nearly, along_mm = min(passes, key=lambda found: found[0])
    kept = [int(along_mm[: nearly + 1].argmin())]
    for index in range(kept[0] + 1, len(along_mm)):
        if along_mm[index] >= along_mm[kept[-1]] + LEAST_ADVANCE_MM:
            kept.append(index)
    return np.array(kept)
