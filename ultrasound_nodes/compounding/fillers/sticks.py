"""Stick hole filling: interpolate along the shortest lines that have data at both ends."""

import functools
import itertools
import math
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array
from ...core.settings import setting
from ..filling import Block

# One of each opposite pair of the 26 neighbours, as z, y, x.
DIRECTIONS = np.array(
    [step for step in itertools.product((-1, 0, 1), repeat=3) if step > (0, 0, 0)]
)


@dataclass(frozen=True)
class Sticks:
    """Linear interpolation along the shortest lines between measured voxels."""

    max_length: int = setting(
        9, "The longest stick, both measured ends included.", unit="voxels", low=3, high=63
    )
    count: int = setting(
        1, "How many of the shortest sticks are averaged. Ties all count.", low=1, high=13
    )

    @property
    def reach(self) -> int:
        return self.max_length - 2

    def fill(self, block: Block) -> None:
        from .bit_rows import as_bits
        from .sticks_kernel import fill_along_sticks

        sticks, lengths_mm = _shortest_first(self.max_length, block.spacing_mm)
        fill_along_sticks(
            block.voxels, as_bits(block.weights > 0), block.margin, block.holes,
            as_bits(block.holes), block.filled,
            DIRECTIONS, sticks, lengths_mm, self.count,
        )  # fmt: skip


@functools.lru_cache(maxsize=8)
def _shortest_first(max_length: int, spacing_mm: tuple[float, ...]) -> tuple[Array, Array]:
    """Every (direction, steps between the ends), and its length with both end voxels."""
    found = sorted(
        (round((steps + 1) * math.hypot(*(direction * spacing_mm[::-1])), 9), index, steps)
        for index, direction in enumerate(DIRECTIONS)
        for steps in range(2, max_length)
    )
    return np.array([stick[1:] for stick in found]), np.array([stick[0] for stick in found])
