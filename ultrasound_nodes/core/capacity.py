"""Refusing a volume that would not fit, before any memory is taken."""

import math
from collections.abc import Callable

import numpy as np

from .errors import CapacityError
from .grid import Grid
from .machine import usable_memory_bytes

# NIfTI's limit on a side, and a box that takes about a minute to write.
LONGEST_SIDE = 32767
MOST_VOXELS = 2**34
_SPACING_STEP = 1.25


def allowed_memory_bytes(max_memory_gb: float) -> float:
    return max_memory_gb * 1e9 or 0.8 * usable_memory_bytes()


def require_grid_fit(grid: Grid, memory_bytes: float, fits: Callable[[Grid, float], bool]) -> None:
    """Raise CapacityError, naming a spacing that does fit, unless `fits(grid, memory_bytes)`."""
    if _is_writable(grid) and fits(grid, memory_bytes):
        return
    extent_mm = np.multiply(grid.size, grid.spacing_mm)
    spacing_mm = min(grid.spacing_mm)
    remedy = "No spacing fits: free some memory, or raise max_memory_gb."
    while spacing_mm < extent_mm.max():
        spacing_mm = float(f"{spacing_mm * _SPACING_STEP:.2g}")
        size = tuple(math.ceil(side / spacing_mm) + 1 for side in extent_mm)
        coarser = Grid(grid.origin_mm, (spacing_mm,) * 3, size)
        # The margin keeps the advice true when free memory has changed a little.
        if _is_writable(coarser) and fits(coarser, 0.8 * memory_bytes):
            remedy = f"A spacing of {spacing_mm:g} mm fits."
            break
    raise CapacityError(
        f"The sweep spans {' x '.join(f'{side:.0f}' for side in extent_mm)} mm, which at "
        f"{min(grid.spacing_mm):g} mm is {grid.voxel_count:.2g} voxels: too many for "
        f"{memory_bytes / 1e9:.2g} GB of memory. {remedy}"
    )


def _is_writable(grid: Grid) -> bool:
    return max(grid.size) <= LONGEST_SIDE and grid.voxel_count <= MOST_VOXELS
