"""Volumes made small enough for a page, and packed for its script."""

import base64
import math
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.grid import Grid
from ..core.volume import BRICK, FILLED_WEIGHT, Volume

# Speckle hardly compresses, so voxels with echoes decide the file's size. The rest cost memory.
MOST_ECHOES = 3_000_000
_MOST_VOXELS = 32_000_000


@dataclass(frozen=True, eq=False)
class Stack:
    """Volumes on the grid that is shown, as 8-bit greys, indexed by volume, z, y and x.

    A grey of 255 stands for the value `white`. `maxima` and `greys` are 0 where not `present`.
    """

    grid: Grid
    original: Grid
    greys: Array
    maxima: Array
    present: Array
    white: int

    @classmethod
    def of(cls, volumes: Sequence[Volume], most_echoes: int = MOST_ECHOES) -> "Stack":
        """Where voxels are merged, those that are empty do not darken the others."""
        original, bricks = volumes[0].grid, [b for v in volumes for b in v.bricks.values()]
        echoes = sum(int(np.count_nonzero(brick.voxels)) for brick in bricks)
        excess = max(echoes / most_echoes, len(volumes) * original.voxel_count / _MOST_VOXELS)
        grid, factors = _coarser(original, excess)
        white = 255
        if volumes[0].dtype != np.uint8:
            white = max([1, *(int(brick.voxels.max()) for brick in bricks)])
        greys, maxima = np.zeros((2, len(volumes), *grid.shape), np.uint8)
        present = np.zeros(greys.shape, bool)
        for index, volume in enumerate(volumes):
            sums, counts, peaks = _merged(volume, grid, factors[::-1])
            greys[index] = np.rint(sums / np.maximum(counts, 1) * (255 / white))
            maxima[index], present[index] = np.rint(peaks * (255 / white)), counts > 0
        return cls(grid, original, greys, maxima, present, white)

    @property
    def is_coarser(self) -> bool:
        return self.grid.size != self.original.size

    def packed(self) -> dict[str, Any]:
        counts = [self.present.sum(axis=others) for others in ((0, 1, 2), (0, 1, 3), (0, 2, 3))]
        return {
            "size": self.grid.size,
            "spacing": self.grid.spacing_mm,
            "origin": self.grid.origin_mm,
            "white": self.white,
            "middle": [round(n @ np.arange(len(n)) / max(n.sum(), 1)) for n in counts],
            **_packed(self.greys, self.present),
        }

    def packed_projections(self) -> list[dict[str, str]]:
        """Along x, y and z."""
        return [_packed(self.maxima[0].max(axis), self.present[0].any(axis)) for axis in (2, 1, 0)]


def voxel_counts(volume: Volume) -> dict[str, int]:
    measured = filled = 0
    for _, _, weights in _boxes(volume):
        measured += int(np.count_nonzero(weights > FILLED_WEIGHT))
        filled += int(np.count_nonzero(weights == FILLED_WEIGHT))
    empty = volume.grid.voxel_count - measured - filled
    return {"measured": measured, "filled": filled, "empty": empty}


def _coarser(grid: Grid, excess: float) -> tuple[Grid, list[int]]:
    """With `excess` times fewer voxels, and how many are merged along x, y and z."""
    factors = [1, 1, 1]
    while math.prod(factors) < min(excess, grid.voxel_count):
        growable = [axis for axis in range(3) if factors[axis] < grid.size[axis]]
        factors[min(growable, key=lambda axis: factors[axis] * grid.spacing_mm[axis])] += 1
    spacing_mm = np.multiply(grid.spacing_mm, factors)
    origin_mm = grid.origin_mm + (spacing_mm - grid.spacing_mm) / 2
    size = tuple(-(-side // factor) for side, factor in zip(grid.size, factors, strict=True))
    return Grid(tuple(origin_mm.tolist()), tuple(spacing_mm.tolist()), size), factors


def _boxes(volume: Volume) -> Iterator[tuple[Array, Array, Array]]:
    """Each brick's first index, voxels and weights, without what lies beyond the grid."""
    for key, brick in volume.bricks.items():
        start = np.multiply(key, BRICK)
        if (start >= 0).all() and (start < volume.grid.shape).all():
            inside = tuple(map(slice, volume.grid.shape - start))
            yield start, brick.voxels[inside], brick.weights[inside]


def _merged(volume: Volume, grid: Grid, factors: Sequence[int]) -> tuple[Array, Array, Array]:
    """The sum, count and maximum of the voxels in each of `grid`'s that are not empty."""
    totals = np.zeros((3, *grid.shape), np.float32)
    for start, voxels, weights in _boxes(volume):
        counts = (weights > 0).astype(np.float32)
        sums = peaks = voxels * counts
        box = []
        for axis, factor in enumerate(factors):
            targets = (start[axis] + np.arange(voxels.shape[axis])) // factor
            box.append(slice(targets[0], targets[-1] + 1))
            if factor > 1:
                firsts = np.flatnonzero(np.diff(targets, prepend=-1))
                sums, counts = (np.add.reduceat(part, firsts, axis) for part in (sums, counts))
                peaks = np.maximum.reduceat(peaks, firsts, axis)
        into = totals[(slice(None), *box)]
        into[0] += sums
        into[1] += counts
        np.maximum(into[2], peaks, out=into[2])
    return totals[0], totals[1], totals[2]


def _packed(greys: Array, present: Array) -> dict[str, str]:
    return {
        name: base64.b64encode(zlib.compress(array.tobytes(), 3)).decode()
        for name, array in (("greys", greys), ("present", np.packbits(present, bitorder="little")))
    }
