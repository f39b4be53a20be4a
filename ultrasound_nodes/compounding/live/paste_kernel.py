"""Pasting one frame into the preview, whose voxels each take in hundreds of pixels."""

import math

import numpy as np

from ...core.arrays import Array, Floats
from ...core.compiled import helper, kernel
from ..certainty import FULL
from ..settings import MODES

MEAN, MAXIMUM = MODES.index("mean"), MODES.index("maximum")
# As in the final volume, maximum and latest ignore the far corners.
_LEAST_SHARE = 1 / 8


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
    for first_row in range(top, bottom, side):
        end_row = min(first_row + side, bottom)
        weights[:], greys[:] = 0, 0
        for row in range(first_row, end_row):
            _add_row(pixels[row, left:right], certainty[row, left:right], mode, weights, greys)
        for first in range(0, right - left, side):
            end = min(first + side, right - left)
            weight = grey = 0.0
            for column in range(first, end):
                weight += weights[column]
                grey = max(grey, greys[column]) if mode == MAXIMUM else grey + greys[column]
            if weight > 0:
                u, v = left + (first + end - 1) / 2, (first_row + end_row - 1) / 2
                m = pixel_to_voxel
                _spread(
                    m[0, 0] * u + m[0, 1] * v + m[0, 3],
                    m[1, 0] * u + m[1, 1] * v + m[1, 3],
                    m[2, 0] * u + m[2, 1] * v + m[2, 3],
                    grey if mode == MAXIMUM else grey / weight,
                    weight / FULL,
                    mode,
                    layers,
                )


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
def _spread(
    x: float,
    y: float,
    z: float,
    grey: float,
    weight: float,
    mode: int,
    layers: tuple[Array, Array, Array, Array],
) -> None:
    values, weights, voxels, levels = layers
    depth, rows, columns = values.shape
    if not (0 <= x < columns - 1 and 0 <= y < rows - 1 and 0 <= z < depth - 1):
        return
    for corner in range(8):
        i, j, k = int(x) + (corner & 1), int(y) + (corner >> 1 & 1), int(z) + (corner >> 2)
        share = (1 - abs(x - i)) * (1 - abs(y - j)) * (1 - abs(z - k))
        if share <= 0 or (mode != MEAN and share < _LEAST_SHARE):
            continue
        total, value = weights[k, j, i] + share * weight, values[k, j, i]
        if mode == MEAN:
            value += (grey - value) * share * weight / total
        else:
            value = max(value, grey) if mode == MAXIMUM else grey
        values[k, j, i], weights[k, j, i] = value, total
        voxels[k, j, i], levels[k, j, i] = value + 0.5, math.ceil(min(total, 255.0))
