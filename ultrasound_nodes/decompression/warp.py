"""The stretch along a scan line, and its inverse.

Equation 4 of the paper is misprinted. With heights and the gap in lengths of the line, the form
that meets the text is: height at rest = height + gap · height^stiffness. Gaps are never negative,
so it rises steadily and can be inverted.
"""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Array, Floats
from ..core.compiled import helper, kernel

LARGEST_GAP = 0.75
_GAP_STEPS, _HEIGHT_STEPS, _FORWARD_STEPS = 64, 160, 512
_F32 = np.float32
# Rounding must not cost a frame its edge.
_EDGE = _F32(1e-4)


class Warp(NamedTuple):
    """`gaps` per frame and scan line, and a table of the inverse per sweep.

    Pressed tissue also moves outwards: by `spread` times its displacement, in lengths of a line,
    times its distance from the middle, in widths of the image.
    """

    gaps: Array
    inverses: Array
    spread: np.float32

    @classmethod
    def of(cls, gaps: Array, stiffnesses: Floats, spread: float) -> "Warp":
        shape = int(LARGEST_GAP * _GAP_STEPS) + 2, int((1 + LARGEST_GAP) * _HEIGHT_STEPS) + 2
        inverses = np.empty((len(stiffnesses), *shape), _F32)
        for stiffness, inverse in zip(stiffnesses, inverses, strict=True):
            # A sweep without a stiffness has no gaps either.
            _invert(float(stiffness) if stiffness > 0 else 1.0, inverse)
        return cls(gaps, inverses, _F32(spread))


@kernel
def _invert(stiffness: float, inverse: Array) -> None:
    powers = np.empty(2 * _FORWARD_STEPS)
    for step in range(len(powers)):
        powers[step] = (step / _FORWARD_STEPS) ** stiffness
    for row in range(len(inverse)):
        gap, step, below, above = row / _GAP_STEPS, 0, 0.0, 0.0
        for column in range(inverse.shape[1]):
            while above <= column / _HEIGHT_STEPS:
                step += 1
                below, above = above, step / _FORWARD_STEPS + gap * powers[step]
            part = (column / _HEIGHT_STEPS - below) / (above - below)
            inverse[row, column] = (step - 1 + part) / _FORWARD_STEPS


@helper
def _between(table: Array, layer: int, row: np.float32, column: np.float32) -> np.float32:
    """Bilinear. The caller keeps both below the table's last index."""
    # Unsigned indices spare numba its test for negative ones.
    k, i, j, one = np.uint32(layer), np.uint32(row), np.uint32(column), np.uint32(1)
    down, right = row - _F32(i), column - _F32(j)
    a, b = _F32(table[k, i, j]), _F32(table[k, i, j + one])
    c, d = _F32(table[k, i + one, j]), _F32(table[k, i + one, j + one])
    upper = a + right * (b - a)
    return upper + down * (c + right * (d - c) - upper)


@helper
def pressed(
    warp: Warp, shown: Array, sweep: int, frame: int, line: np.float32, height: np.float32
) -> tuple[np.float32, np.float32]:
    """Where the image shows the tissue that rests here; at a negative height if nowhere."""
    gaps = warp.gaps
    is_near = (abs(line - _F32(0.5)) <= _F32(0.5) + _EDGE) & (height >= -_EDGE)
    place = _inside(line) * _F32(gaps.shape[1] - 1)
    k, j = np.uint32(frame), np.uint32(place)
    gap = gaps[k, j] + (place - _F32(j)) * (gaps[k, j + np.uint32(1)] - gaps[k, j])
    height = min(max(height, _F32(0)), _F32(1 + LARGEST_GAP + 0.5 / _HEIGHT_STEPS))
    lower = _between(warp.inverses, sweep, gap * _F32(_GAP_STEPS), height * _F32(_HEIGHT_STEPS))
    line += warp.spread * (line - _F32(0.5)) * (height - lower)
    j = np.uint32(place + _F32(0.5))
    is_near &= abs(line - _F32(0.5)) <= _F32(0.5) + _EDGE
    is_shown = is_near & (lower >= shown[k, j, 0]) & (lower <= shown[k, j, 1] + _EDGE)
    return line, lower if is_shown else _F32(-1)


@helper
def _inside(share: np.float32) -> np.float32:
    return min(max(share, _F32(0)), _F32(1 - 1e-6))


@helper
def grey_at(rasters: Array, frame: int, line: np.float32, height: np.float32) -> np.float32:
    row = _inside(_F32(1) - height) * _F32(rasters.shape[1] - 1)
    column = _inside(line) * _F32(rasters.shape[2] - 1)
    return _between(rasters, frame, row, column)
