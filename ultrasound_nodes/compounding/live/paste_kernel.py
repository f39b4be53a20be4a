"""Pasting one frame into the preview, whose voxels each take in hundreds of pixels."""

import numpy as np

from ...core.arrays import Array, Floats
from ...core.compiled import helper, kernel
from ..certainty import FULL
from ..methods.splat_cells import LEAST_SHARE
from ..settings import MODES

MEAN, MAXIMUM = MODES.index("mean"), MODES.index("maximum")


@kernel
def paste_blocks(
    pixels: Array,
    certainty: Array,
    bounds: tuple[int, int, int, int],
    side: int,
    pixel_to_voxel: Floats,
    mode: int,
    layers: tuple[Array, Array, Array, Array],
) -> None:
    """Each square of `side` pixels becomes one sample, which is spread over eight voxels."""
    left, top, right, bottom = bounds
    weights, greys = np.empty(right - left, np.float32), np.empty(right - left, np.float32)
    # A row of squares: x, y and z in voxels, grey and weight.
    samples = np.empty((-(-(right - left) // side), 5))
    for first_row in range(top, bottom, side):
        end_row = min(first_row + side, bottom)
        weights[:], greys[:] = 0, 0
        for row in range(first_row, end_row):
            _add_row(pixels[row, left:right], certainty[row, left:right], mode, weights, greys)
        for square in range(len(samples)):
            first, end = square * side, min((square + 1) * side, right - left)
            weight = grey = 0.0
            for column in range(first, end):
                weight += weights[column]
                grey = max(grey, greys[column]) if mode == MAXIMUM else grey + greys[column]
            u, v, m = left + (first + end - 1) / 2, (first_row + end_row - 1) / 2, pixel_to_voxel
            for axis in range(3):
                samples[square, axis] = m[axis, 0] * u + m[axis, 1] * v + m[axis, 3]
            samples[square, 3] = grey if mode == MAXIMUM else grey / weight
            samples[square, 4] = weight / FULL
        _spread(samples, mode, layers)


@helper
def _add_row(pixels: Array, certainty: Array, mode: int, weights: Array, greys: Array) -> None:
    for column in range(len(pixels)):
        weights[column] += np.float32(certainty[column])
    if mode == MAXIMUM:
        for column in range(len(pixels)):
            greys[column] = max(greys[column], np.float32(pixels[column] * (certainty[column] > 0)))
    else:
        for column in range(len(pixels)):
            greys[column] += np.float32(pixels[column]) * np.float32(certainty[column])


@helper
def _spread(samples: Floats, mode: int, layers: tuple[Array, Array, Array, Array]) -> None:
    depth, rows, columns = layers[0].shape
    values, weights = layers[0].reshape(-1), layers[1].reshape(-1)
    voxels, levels = layers[2].reshape(-1), layers[3].reshape(-1)
    least_share = 0.0 if mode == MEAN else LEAST_SHARE
    for n in range(len(samples)):
        x, y, z = samples[n, 0], samples[n, 1], samples[n, 2]
        if not (0 <= x < columns - 1 and 0 <= y < rows - 1 and 0 <= z < depth - 1):
            continue
        for corner in range(8):
            i, j, k = int(x) + (corner & 1), int(y) + (corner >> 1 & 1), int(z) + (corner >> 2)
            share = (1 - abs(x - i)) * (1 - abs(y - j)) * (1 - abs(z - k))
            grey, weight = samples[n, 3], share * samples[n, 4]
            if not weight > 0 or share < least_share:
                continue
            at = np.uint64((k * rows + j) * columns + i)
            total, value = weights[at] + weight, values[at]
            if mode == MEAN:
                grey = value + (grey - value) * (weight / total)
            elif mode == MAXIMUM:
                grey = max(value, grey)
            values[at], weights[at] = grey, total
            voxels[at], levels[at] = int(grey + 0.5), min(int(np.ceil(total)), 255)
