"""Which bricks a frame can reach."""

import numpy as np

from ...core.arrays import Array
from ...core.compiled import helper, kernel
from ...core.volume import BRICK


@helper
def _interval(row: Array, x: float, y: float, z: float, half: Array) -> tuple[float, float]:
    """The range of the affine function `row` over the box with that centre and half-size."""
    middle = row[0] * x + row[1] * y + row[2] * z + row[3]
    radius = abs(row[0]) * half[0] + abs(row[1]) * half[1] + abs(row[2]) * half[2]
    return middle - radius, middle + radius


@kernel
def find_visits(
    voxel_to_pixel: Array, bounds: Array, brick_ranges: Array, reach: Array, counts: Array
) -> Array:
    """One row (brick number, frame, first image row, end row) for each brick near a frame.

    `voxel_to_pixel[frame]` gives column, row and distance from the plane. `reach[frame]` is in
    voxels along x, y and z. A few bricks that the frame just misses are listed too.
    """
    visits = np.empty((1024, 4), np.int64)
    total = 0
    half = np.empty(3)
    for frame in range(len(bounds)):
        matrix = voxel_to_pixel[frame]
        low, high = brick_ranges[frame, 0], brick_ranges[frame, 1]
        for axis in range(3):
            half[axis] = (BRICK - 1) / 2 + reach[frame, axis] + 1e-3
        for k in range(low[2], high[2]):
            for j in range(low[1], high[1]):
                for i in range(low[0], high[0]):
                    middle = (BRICK - 1) / 2
                    x, y, z = i * BRICK + middle, j * BRICK + middle, k * BRICK + middle
                    behind, ahead = _interval(matrix[2], x, y, z, half)
                    if behind > 0 or ahead < 0:
                        continue
                    left, right = _interval(matrix[0], x, y, z, half)
                    top, bottom = _interval(matrix[1], x, y, z, half)
                    first_row = max(int(np.ceil(top)), bounds[frame, 1])
                    end_row = min(int(np.floor(bottom)) + 1, bounds[frame, 3])
                    if right < bounds[frame, 0] or left > bounds[frame, 2] or end_row <= first_row:
                        continue
                    if total == len(visits):
                        visits = np.concatenate((visits, visits))
                    visits[total, 0] = (k * counts[1] + j) * counts[0] + i
                    visits[total, 1] = frame
                    visits[total, 2] = first_row
                    visits[total, 3] = end_row
                    total += 1
    return visits[:total]
