"""Backward methods that read each frame at the point nearest to the voxel."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array, Floats
from ...core.settings import setting
from ...core.sweep import Placement
from ..bricks.backward import CELL_BYTES
from ..bricks.engine import BrickCompounder, BrickKernel
from ..bricks.schedule import Schedule, reach_around_planes
from ..bricks.work import Work
from ..job import Job
from .projection_kernel import NEAREST_ONLY, project_bricks


@dataclass(frozen=True)
class ProjectionCompounder(BrickCompounder):
    radius_mm: float = setting(
        1.5, "How far from a voxel a frame may lie.", unit="mm", low=0.01, high=50
    )

    modes = ("mean",)

    def reach_voxels(self, job: Job) -> Floats:
        pixel_mm = max(abs(p.pixel_to_reference[:3, :2]).sum() for p in job.sweep.placements)
        return reach_around_planes(job, self.radius_mm, pixel_mm)


class VoxelNearest(ProjectionCompounder):
    """Each voxel takes the nearest pixel of the nearest frame."""

    def kernel(self, job: Job, schedule: Schedule) -> BrickKernel:
        return _ProjectionKernel(job, self.radius_mm, NEAREST_ONLY)


@dataclass(frozen=True)
class InverseDistance(ProjectionCompounder):
    """Each voxel averages the frames near it, weighted by inverse distance."""

    power: int = setting(1, "The weight is the distance to minus this power.", low=0, high=8)

    def kernel(self, job: Job, schedule: Schedule) -> BrickKernel:
        return _ProjectionKernel(job, self.radius_mm, self.power)


class _ProjectionKernel(BrickKernel):
    cell_bytes = CELL_BYTES

    def __init__(self, job: Job, radius_mm: float, power: int) -> None:
        self._certainty = job.certainty
        self._options = (float(radius_mm), power)

    def prepare(self, placement: Placement, pixels: Array) -> Sequence[Array]:
        return pixels, self._certainty.of(placement, pixels), np.array([[placement.weight]], float)

    def paste(self, work: Work, scratch_address: int) -> None:
        project_bricks(work, scratch_address, *self._options)
