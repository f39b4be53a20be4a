"""Whether a compounder has the memory for a job."""

from dataclasses import replace

from ..core.capacity import require_grid_fit
from ..core.grid import Grid
from .job import Compounder, Job

_DENSE_BYTES_PER_VOXEL = 16


def require_fit(compounder: Compounder, job: Job, memory_bytes: float) -> None:
    def fits(grid: Grid, memory_bytes: float) -> bool:
        if hasattr(compounder, "fits"):
            return compounder.fits(replace(job, grid=grid), memory_bytes)
        return grid.voxel_count * _DENSE_BYTES_PER_VOXEL <= memory_bytes

    require_grid_fit(job.grid, memory_bytes, fits)
