"""Refusing a volume that would not fit, before any memory is taken."""

import math
from dataclasses import replace

import numpy as np

from ..core.errors import CapacityError
from ..core.grid import Grid
from .job import Compounder, Job

# NIfTI's limit on a side, and a box that takes about a minute to write.
LONGEST_SIDE = 32767
MOST_VOXELS = 2**34
_DENSE_BYTES_PER_VOXEL = 16
_SPACING_STEP = 1.25


def require_fit(compounder: Compounder, job: Job, memory_bytes: float) -> None:
    """Raise CapacityError, naming a spacing that does fit, unless `job` fits."""
    if _fits(compounder, job, memory_bytes):
        return
    grid = job.grid
    extent_mm = np.multiply(grid.size, grid.spacing_mm)
    spacing_mm = min(grid.spacing_mm)
    remedy = "No spacing fits: free some memory, or raise max_memory_gb."
    while spacing_mm < extent_mm.max():
        spacing_mm = float(f"{spacing_mm * _SPACING_STEP:.2g}")
        size = tuple(math.ceil(side / spacing_mm) + 1 for side in extent_mm)
        coarser = replace(job, grid=Grid(grid.origin_mm, (spacing_mm,) * 3, size))
        # The margin keeps the advice true when free memory has changed a little.
        if _fits(compounder, coarser, 0.8 * memory_bytes):
            remedy = f"A spacing of {spacing_mm:g} mm fits."
            break
    raise CapacityError(
        f"The sweep spans {' x '.join(f'{side:.0f}' for side in extent_mm)} mm, which at "
        f"{min(grid.spacing_mm):g} mm is {grid.voxel_count:.2g} voxels: too many for "
        f"{memory_bytes / 1e9:.2g} GB of memory. {remedy}"
    )


def _fits(compounder: Compounder, job: Job, memory_bytes: float) -> bool:
    if max(job.grid.size) > LONGEST_SIDE or job.grid.voxel_count > MOST_VOXELS:
        return False
    if hasattr(compounder, "fits"):
        return compounder.fits(job, memory_bytes)
    return job.grid.voxel_count * _DENSE_BYTES_PER_VOXEL <= memory_bytes
