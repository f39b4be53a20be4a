"""The plan of a job: frames in batches, and for each brick the batches that reach it.

A brick holds wide accumulators only from its first batch to its last, so memory follows the
part of the sweep that is still open.
"""

import math

import numpy as np

from ...core.arrays import Array, Floats
from ...core.errors import CapacityError
from ...core.images import LONGEST_SIDE_PX
from ...core.volume import BRICK
from ..job import Job
from .footprint import find_visits

_BATCH_PIXELS = 2**24
_MOST_FRAMES_IN_BATCH = 64
# The range in which the kernels' fixed-point positions are exact.
_LONGEST_FRAME_VOXELS = 2**16


def reach_around_planes(job: Job, across_mm: float, all_round_mm: float | Floats) -> Floats:
    """Per frame: a reach across its plane plus one all round, in voxels along x, y and z."""
    matrices = np.array([placement.pixel_to_reference for placement in job.sweep.placements])
    reach_mm = abs(_normals(matrices)) * across_mm + np.reshape(all_round_mm, (-1, 1))
    return reach_mm / job.grid.spacing_mm


def _normals(pixel_to_reference: Floats) -> Floats:
    normals = np.cross(pixel_to_reference[:, :3, 0], pixel_to_reference[:, :3, 1])
    return normals / np.linalg.norm(normals, axis=1, keepdims=True)


class Schedule:
    def __init__(self, job: Job, reach_voxels: Floats) -> None:
        """`reach_voxels`: how far from a pixel it may write; broadcasts to (frames, 3).

        A frame whose reach is negative is passed over.
        """
        placements = job.sweep.placements
        self.counts = -(-np.array(job.grid.size) // BRICK)
        to_reference = np.array([placement.pixel_to_reference for placement in placements])
        # The third axis becomes the plane's unit normal, whatever the matrix had there.
        to_reference[:, :3, 2] = _normals(to_reference)
        self.pixel_to_voxel = job.grid.reference_to_voxel @ to_reference
        self.voxel_to_pixel = np.linalg.inv(self.pixel_to_voxel)
        self._bounds = np.array([placement.bounds for placement in placements])
        reach = np.ones((len(placements), 3)) * reach_voxels
        self._reach = np.maximum(reach, 0)

        shapes = np.array([placement.info.shape for placement in placements])
        if shapes.max() > LONGEST_SIDE_PX:
            raise CapacityError(f"An image may have at most {LONGEST_SIDE_PX} pixels a side.")
        if abs(self.pixel_to_voxel[:, :3, :2]).max() * shapes.max() > _LONGEST_FRAME_VOXELS:
            raise CapacityError(
                f"A frame spans over {_LONGEST_FRAME_VOXELS} voxels. Check the calibration's "
                "scale, or use a coarser spacing."
            )
        corners = np.array([placement.corners_mm for placement in placements])
        corners = (corners - job.grid.origin_mm) / job.grid.spacing_mm
        low = (corners.min(axis=1) - self._reach) // BRICK
        high = (corners.max(axis=1) + self._reach + 1e-3) // BRICK + 1
        high[reach < 0] = 0
        self._brick_ranges = np.stack([low, high], axis=1).clip(0, self.counts).astype(np.int64)

        size = min(max(_BATCH_PIXELS // shapes.prod(axis=1).max(), 1), _MOST_FRAMES_IN_BATCH)
        self.batches = [slice(first, first + size) for first in range(0, len(placements), size)]
        self.first_batch = np.full(math.prod(self.counts), len(self.batches), np.int32)
        self.last_batch = np.full(math.prod(self.counts), -1, np.int32)
        self.frames_per_brick = np.zeros(math.prod(self.counts), np.int64)
        for number, batch in enumerate(self.batches):
            bricks, visits = np.unique(self.visits(batch)[:, 0], return_counts=True)
            self.first_batch[bricks] = np.minimum(self.first_batch[bricks], number)
            self.last_batch[bricks] = number
            self.frames_per_brick[bricks] += visits
        self.bricks = np.flatnonzero(self.last_batch >= 0)

    def visits(self, batch: slice) -> Array:
        """Rows of (brick number, frame in the batch, first image row, end row), by frame."""
        return find_visits(
            self.voxel_to_pixel[batch],
            self._bounds[batch],
            self._brick_ranges[batch],
            self._reach[batch],
            self.counts,
        )

    def keys(self, bricks: Array) -> Array:
        """The z, y, x index of each numbered brick."""
        return np.stack(np.unravel_index(bricks, self.counts[::-1].tolist()), axis=1)

    @property
    def most_open_bricks(self) -> int:
        """The most bricks that hold accumulators across batches at one time."""
        first, last = self.first_batch[self.bricks], self.last_batch[self.bricks]
        change = np.zeros(len(self.batches) + 1, np.int64)
        np.add.at(change, first[first < last], 1)
        np.add.at(change, last[first < last] + 1, -1)
        return int(change.cumsum().max())
