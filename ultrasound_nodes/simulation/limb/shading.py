"""The grey level of each point of the limb at rest."""

from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.compiled import helper, kernel

# The side of the periodic tables of random numbers.
LATTICE = 64
# What changes along the limb is tabulated here, and stays the same beyond.
_TABLE_STEP_MM, _TABLE_HALF = 0.1, 2000
TABLE_X_MM = np.arange(-_TABLE_HALF, _TABLE_HALF + 1) * _TABLE_STEP_MM

_GEL, _DERMIS, _FAT, _MUSCLE, _WALL, _BLOOD, _CORTEX, _MARROW = 4, 190, 78, 108, 195, 12, 235, 22
_DERMIS_MM, _WALL_MM, _CORTEX_MM, _FASCIA_MM = 1.2, 0.8, 1.5, 0.7
# The beam blurs each edge over this distance.
_EDGE_MM = 0.4
_TEXTURE_GREY = 22


class Tissue(NamedTuple):
    """The anatomy as float32 tables. `curvatures` and the vessels' `centres` follow TABLE_X_MM."""

    curvatures: Array
    ovality: np.float32
    centres: Array
    radii: Array
    fasciae: Array
    bone: Array
    texture: Array


@helper
def _noise(table: Array, u: Any, v: Any, w: Any) -> Any:
    """The periodic table, interpolated linearly."""
    u0, v0, w0 = np.floor(u), np.floor(v), np.floor(w)
    u, v, w = u - u0, v - v0, w - w0
    last = LATTICE - 1
    i, j, k = int(u0) & last, int(v0) & last, int(w0) & last
    i1, j1, k1 = (i + 1) & last, (j + 1) & last, (k + 1) & last
    a = table[i, j, k] + w * (table[i, j, k1] - table[i, j, k])
    b = table[i, j1, k] + w * (table[i, j1, k1] - table[i, j1, k])
    c = table[i1, j, k] + w * (table[i1, j, k1] - table[i1, j, k])
    d = table[i1, j1, k] + w * (table[i1, j1, k1] - table[i1, j1, k])
    near, far = a + v * (b - a), c + v * (d - c)
    return near + u * (far - near)


@helper
def _covered(grey: Any, other: Any, inside_mm: Any) -> Any:
    """`other` where `inside_mm` is positive, with a soft edge."""
    return grey + (other - grey) * min(max(inside_mm * (1 / _EDGE_MM) + 0.5, 0.0), 1.0)


@kernel
def shade(tissue: Tissue, points: Array, plane: Array, grey: Array) -> None:
    """Fill in the mean grey at complex `points` of the plane with the 4x4 pose `plane`."""
    curvatures, ovality, centres, radii, fasciae, bone, texture = tissue
    for n in range(len(points)):
        x, y, z = _placed(points[n], plane)
        row = min(max(int(x * (1 / _TABLE_STEP_MM) + _TABLE_HALF + 0.5), 0), 2 * _TABLE_HALF)
        level = z - curvatures[row] / 2 * (y * y + ovality * z * z)
        depth = 2 * level / (1 + np.sqrt(max(1 - 2 * curvatures[row] * level, 0.0)))
        # Muscle fibres run along the limb, so its texture changes slowly that way.
        value = _MUSCLE + _TEXTURE_GREY * _noise(texture, x * 0.09, y * 0.36, z * 0.6)
        for layer in range(len(fasciae)):
            below = depth - fasciae[layer, 0] - fasciae[layer, 1] * y
            if abs(below) < 1.5 * fasciae[layer, 2] + _FASCIA_MM:
                wave = _noise(texture, x * 0.03, y * 0.09, 7.0 * layer)
                below -= fasciae[layer, 2] * min(max(0.7 * wave, -1.5), 1.5)
            if layer == 0:
                value = _covered(value, _FAT + 0.6 * (value - _MUSCLE), -below)
            value += fasciae[layer, 3] * max(1 - abs(below) * (1 / _FASCIA_MM), 0.0)
        for vessel in range(len(radii)):
            squared = (y - centres[row, vessel, 0]) ** 2 + (z - centres[row, vessel, 1]) ** 2
            if squared < (radii[vessel] + _WALL_MM + _EDGE_MM) ** 2:
                inside = radii[vessel] - np.sqrt(squared)
                value = _covered(_covered(value, _WALL, inside + _WALL_MM), _BLOOD, inside)
        squared = (y - bone[0]) ** 2 + (z - bone[1]) ** 2
        if squared < (bone[2] + _EDGE_MM) ** 2 and bone[2] > 0:
            inside = bone[2] - np.sqrt(squared)
            value = _covered(_covered(value, _CORTEX, inside), _MARROW, inside - _CORTEX_MM)
        if depth < _DERMIS_MM + _EDGE_MM:
            value = _covered(_covered(value, _DERMIS, _DERMIS_MM - depth), _GEL, -depth)
        grey[n] = value


@kernel
def speckle_at(table: Array, points: Array, plane: Array, look: int, speckle: Array) -> None:
    """Fill in speckle that stays with the tissue. Each `look` direction sees another pattern."""
    for n in range(len(points)):
        x, y, z = _placed(points[n], plane)
        speckle[n] = _noise(table, x * 1.1 + 13 * look, y * 2.1 + 23 * look, z * 3.3)


@helper
def _placed(point: Any, plane: Array) -> tuple[float, float, float]:
    return (
        plane[0, 3] + point.real * plane[0, 0] + point.imag * plane[0, 1],
        plane[1, 3] + point.real * plane[1, 0] + point.imag * plane[1, 1],
        plane[2, 3] + point.real * plane[2, 0] + point.imag * plane[2, 1],
    )
