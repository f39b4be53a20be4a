"""Hole filling from the frames themselves, only where the probe passed."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array, Floats
from ...core.settings import setting
from ...core.sweep import Placement
from ...core.volume import Volume
from ..bricks.backward import CELL_BYTES
from ..bricks.engine import BrickKernel, run_bricks
from ..bricks.schedule import Schedule, reach_around_planes
from ..bricks.work import Work
from ..job import Job
from .auto_kernel import fill_between_frames, summed_area

# A step this many times the usual one, in space or time, is a jump and not a sweep.
_JUMP = 12
_NEVER_A_JUMP_MM = 2.0
# Frames closer than this many voxels leave no hole between them.
_DENSE_VOXELS = 0.5


@dataclass(frozen=True)
class Auto:
    """Interpolates between consecutive frames, and never outside the region that they swept."""

    max_gap_mm: float = setting(
        15.0, "Frames further apart than this are not bridged.", unit="mm", low=0, high=100
    )
    smoothing: float = setting(
        0.02,
        "How fast the patch read from a frame widens with the distance from it.",
        low=0,
        high=5,
    )

    def fill_volume(self, volume: Volume, job: Job) -> None:
        steps_mm = self.bridged_steps_mm(job)
        if not steps_mm.any():
            return
        # Each frame fills back to the one before it, which may lie to any side.
        reach_mm = np.where(steps_mm > 0, steps_mm + max(job.grid.spacing_mm), -np.inf)
        schedule = Schedule(job, reach_around_planes(job, 0.0, reach_mm))
        run_bricks(job, schedule, _BridgeKernel(job, schedule, steps_mm, self.smoothing), volume)

    def bridged_steps_mm(self, job: Job) -> Floats:
        """How far each frame moved from the one before it; 0 where they are not bridged."""
        placements = job.sweep.placements
        if len(placements) < 2:
            return np.zeros(1)
        corners = np.array([placement.corners_mm for placement in placements])
        steps_mm = np.linalg.norm(np.diff(corners, axis=0), axis=2).max(axis=1)
        steps_ns = np.diff([placement.info.stamp_ns for placement in placements])
        longest_mm = np.clip(_JUMP * _usual(steps_mm), _NEVER_A_JUMP_MM, self.max_gap_mm)
        pixel_mm = np.linalg.norm(placements[0].pixel_to_reference[:3, :2], axis=0).max()
        voxel_mm = min(job.grid.spacing_mm)
        bridged = (
            (steps_mm <= longest_mm) & (steps_ns >= 0) & (steps_ns <= _JUMP * _usual(steps_ns))
        )
        bridged &= np.maximum(steps_mm, pixel_mm * (pixel_mm > voxel_mm)) > _DENSE_VOXELS * voxel_mm
        bridged &= [_alike(*pair) for pair in itertools.pairwise(placements)]
        return np.append(0.0, steps_mm * bridged)


def _usual(steps: Array) -> Array:
    """For each step, the median step, or those on both sides of it if they are longer."""
    padded = np.pad(steps, 1)
    return np.maximum(np.median(steps), np.minimum(padded[:-2], padded[2:]))


def _alike(first: Placement, second: Placement) -> bool:
    return first.info.shape == second.info.shape and first.weight > 0 and second.weight > 0


class _BridgeKernel(BrickKernel):
    cell_bytes = CELL_BYTES

    def __init__(self, job: Job, schedule: Schedule, steps_mm: Floats, smoothing: float) -> None:
        self._certainty, self._voxel_to_pixel = job.certainty, schedule.voxel_to_pixel
        self._bridged = np.append(steps_mm > 0, False)
        self._options = (max(job.grid.spacing_mm), float(smoothing))
        self._frame = 0
        self._previous = [np.zeros((1, 1), np.uint32)] * 2
        self._counts: tuple[Array | None, Array] = (None, self._previous[0])

    def prepare(self, placement: Placement, pixels: Array) -> Sequence[Array]:
        frame, previous = self._frame, self._previous
        self._frame += 1
        if self._bridged[frame : frame + 2].any():
            certainty = self._certainty.of(placement, pixels)
            # Most frames share one mask, and so its table.
            if certainty is not self._counts[0]:
                self._counts = (certainty, summed_area(np.ones_like(pixels), certainty))
            self._previous = [summed_area(pixels, certainty), self._counts[1]]
        pixel_mm = np.linalg.norm(placement.pixel_to_reference[:3, :2], axis=0)
        return *previous, *self._previous, self._voxel_to_pixel[frame - 1], pixel_mm[None]

    def paste(self, work: Work, scratch_address: int) -> None:
        fill_between_frames(work, scratch_address, *self._options)
