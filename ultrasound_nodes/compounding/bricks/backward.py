"""What the backward kernels share. They walk the voxels near a frame and look the pixels up.

A brick's cells are a float64 sum and weight per voxel.
"""

from typing import Any

import numpy as np
from numba import carray

from ...core.arrays import Array
from ...core.compiled import helper
from ...core.volume import BRICK, BRICK_VOXELS
from . import work as columns
from .intrinsics import pointer_at
from .work import Work

CELL_BYTES = 16 * BRICK_VOXELS
_LEAST_WEIGHT = 1e-20


@helper
def frame_array(work: Work, frame: int, number: int, dtype: Any) -> Array:
    """The array that the method prepared as its `number`-th."""
    address, rows, width = work.arrays[frame, number]
    return carray(pointer_at(address), (rows, width), dtype)


@helper
def cells_of(job: Array, scratch_address: int) -> Array:
    address = job[columns.CELLS] if job[columns.CELLS] else scratch_address
    return carray(pointer_at(address), (2, BRICK_VOXELS), np.float64)


@helper
def brick_extent(work: Work, job: Array) -> tuple[int, int, int]:
    """How many of the brick's voxels lie in the grid, along x, y and z."""
    return (
        min(work.grid_size[0] - job[columns.CORNER_X], BRICK),
        min(work.grid_size[1] - job[columns.CORNER_Y], BRICK),
        min(work.grid_size[2] - job[columns.CORNER_Z], BRICK),
    )


@helper
def row_start(matrix: Array, job: Array, y: int, z: int) -> tuple[float, float, float]:
    """Column, row and distance from the plane, of the first voxel of a brick's row."""
    i, j, k = job[columns.CORNER_X], job[columns.CORNER_Y] + y, job[columns.CORNER_Z] + z
    return (
        matrix[0, 0] * i + matrix[0, 1] * j + matrix[0, 2] * k + matrix[0, 3],
        matrix[1, 0] * i + matrix[1, 1] * j + matrix[1, 2] * k + matrix[1, 3],
        matrix[2, 0] * i + matrix[2, 1] * j + matrix[2, 2] * k + matrix[2, 3],
    )


@helper
def run_within(distance: float, slope: float, reach: float, length: int) -> tuple[int, int]:
    """The range of x below `length` for which |distance + x * slope| <= reach."""
    if abs(slope) < 1e-12:
        return 0, length if abs(distance) <= reach else 0
    centre, radius = -distance / slope, reach / abs(slope)
    first = np.ceil(min(max(centre - radius, 0.0), length))
    return int(first), int(np.floor(max(min(centre + radius, length - 1.0), -1.0))) + 1


@helper
def finish_as_mean(work: Work, job: Array, cells: Array) -> None:
    """After the brick's last batch, write sum / weight, and clear the cells."""
    if not job[columns.IS_LAST]:
        return
    voxels = carray(pointer_at(job[columns.VOXELS]), BRICK_VOXELS, work.voxel_type.dtype)
    weights = carray(pointer_at(job[columns.WEIGHTS]), BRICK_VOXELS, np.float32)
    for n in range(BRICK_VOXELS):
        weight = cells[1, n] if cells[1, n] > _LEAST_WEIGHT else 0.0
        voxels[n] = np.int32(cells[0, n] / weight + 0.5 if weight else 0.0)
        weights[n] = weight
        cells[0, n] = cells[1, n] = 0
