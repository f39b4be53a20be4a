"""Compares the frames of one direction of travel with those of the other, voxel by voxel."""

import numpy as np

from ...core.arrays import Array, Floats
from ...core.compiled import helper, kernel


@kernel
def overlap_moments(
    samples: Array, starts: Array, to_voxels: Floats, headings: Floats, size: Array
) -> Floats:
    """For each frame that moves back, the moments of its pairs with samples that move forth.

    `samples` are rows of x, y and grey, and frame n has those from starts[n] to starts[n + 1].
    `to_voxels`, shape (frames, 3, 3), takes (x, y, 1) into a grid of `size`. A sample is shared
    trilinearly among eight voxels, and weighs as much as its frame's signed heading.
    """
    voxels = np.zeros((size[0] * size[1] * size[2], 3), np.float32)
    moments = np.zeros((len(headings), 6))
    for frame in np.flatnonzero(headings > 0):
        matrix = to_voxels[frame]
        for sample in range(starts[frame], starts[frame + 1]):
            first, x, y, z = _locate(matrix, samples[sample, 0], samples[sample, 1], size)
            if first < 0:
                continue
            grey = samples[sample, 2]
            for corner in range(8):
                voxel, share = _corner(corner, first, x, y, z, size)
                share *= headings[frame]
                voxels[voxel, 0] += share
                voxels[voxel, 1] += share * grey
                voxels[voxel, 2] += share * grey * grey
    for frame in np.flatnonzero(headings < 0):
        matrix = to_voxels[frame]
        for sample in range(starts[frame], starts[frame + 1]):
            first, x, y, z = _locate(matrix, samples[sample, 0], samples[sample, 1], size)
            if first < 0:
                continue
            grey = samples[sample, 2]
            weight = total = squares = 0.0
            for corner in range(8):
                voxel, share = _corner(corner, first, x, y, z, size)
                weight += share * voxels[voxel, 0]
                total += share * voxels[voxel, 1]
                squares += share * voxels[voxel, 2]
            sums = weight, total, weight * grey, squares, weight * grey * grey, total * grey
            for which in range(6):
                moments[frame, which] -= headings[frame] * sums[which]
    return moments


@helper
def _locate(matrix: Floats, u: float, v: float, size: Array) -> tuple[int, float, float, float]:
    """The lowest of the eight voxels, or -1 outside the grid, and the fractions beyond it."""
    x = matrix[0, 0] * u + matrix[0, 1] * v + matrix[0, 2]
    y = matrix[1, 0] * u + matrix[1, 1] * v + matrix[1, 2]
    z = matrix[2, 0] * u + matrix[2, 1] * v + matrix[2, 2]
    if not (0 <= x < size[0] - 1 and 0 <= y < size[1] - 1 and 0 <= z < size[2] - 1):
        return -1, 0.0, 0.0, 0.0
    return (int(z) * size[1] + int(y)) * size[0] + int(x), x - int(x), y - int(y), z - int(z)


@helper
def _corner(
    corner: int, first: int, x: float, y: float, z: float, size: Array
) -> tuple[int, float]:
    i, j, k = corner & 1, corner >> 1 & 1, corner >> 2
    share = (x if i else 1 - x) * (y if j else 1 - y) * (z if k else 1 - z)
    return first + (k * size[1] + j) * size[0] + i, share
