"""An axis-aligned voxel grid."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .arrays import Floats


@dataclass(frozen=True)
class Grid:
    """All three are in x, y, z order. `origin_mm` is the centre of the first voxel."""

    origin_mm: tuple[float, ...]
    spacing_mm: tuple[float, ...]
    size: tuple[int, ...]

    @classmethod
    def around(
        cls, points_mm: Floats, spacing_mm: Sequence[float], origin_mm: Sequence[float] = ()
    ) -> "Grid":
        """The grid that holds the voxel nearest to each point, from their low corner by default."""
        origin = np.array(origin_mm) if len(origin_mm) else points_mm.min(axis=0)
        last = np.floor((points_mm.max(axis=0) - origin) / spacing_mm + 0.5)
        return cls(
            tuple(origin.tolist()), tuple(spacing_mm), tuple(max(int(n) + 1, 1) for n in last)
        )

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of its arrays: z, y, x."""
        return self.size[::-1]

    @property
    def voxel_count(self) -> int:
        return math.prod(self.size)

    @property
    def corners_mm(self) -> Floats:
        """The centres of its eight corner voxels."""
        ends = np.array(list(itertools.product(*((0, side - 1) for side in self.size))))
        return self.origin_mm + ends * self.spacing_mm

    @property
    def reference_to_voxel(self) -> Floats:
        """The 4x4 matrix from millimetres to (x, y, z) voxel indices."""
        matrix = np.diag([*(1 / np.array(self.spacing_mm)), 1.0])
        matrix[:3, 3] = -np.array(self.origin_mm) / self.spacing_mm
        return matrix
