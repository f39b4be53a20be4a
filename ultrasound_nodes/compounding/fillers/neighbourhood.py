"""Hole fillers that average the measured voxels in a cube, trying larger cubes in turn."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats
from ...core.errors import SettingError
from ...core.settings import setting
from ..filling import Block


@dataclass(frozen=True)
class NeighbourhoodFiller(ABC):
    sizes: tuple[int, ...] = setting(
        (3, 5, 7), "The cubes' sides, odd, tried in order.", unit="voxels", low=3, high=31
    )
    min_known_ratio: float = setting(
        0.0, "A cube is used only if more than this share of it is measured.", low=0, high=1
    )

    def __post_init__(self) -> None:
        if not self.sizes or any(size % 2 == 0 for size in self.sizes):
            raise SettingError(f"A hole filler's sizes must be odd numbers, not {self.sizes}.")

    @property
    def reach(self) -> int:
        return max(self.sizes) // 2

    @property
    def uses_weights(self) -> bool:
        return False

    @abstractmethod
    def shares(self, distances: Floats, size: int) -> Floats:
        """The weight of a measured voxel at each distance, in voxels."""

    def fill(self, block: Block) -> None:
        from .bit_rows import as_bits
        from .neighbourhood_kernel import fill_from_cubes

        known = as_bits(block.weights > 0)
        for size in self.sizes:
            distances = np.linalg.norm(np.indices((size,) * 3) - size // 2, axis=0)
            fill_from_cubes(
                block.voxels, block.weights, known, block.margin, block.holes, block.filled,
                self.shares(distances, size), self.min_known_ratio * size**3, self.uses_weights,
            )  # fmt: skip


class CubeMean(NeighbourhoodFiller):
    """The mean of the smallest cube that holds a measured voxel (Solberg)."""

    def shares(self, distances: Floats, size: int) -> Floats:
        return np.ones_like(distances)


class DistanceMean(NeighbourhoodFiller):
    """The mean of a cube, weighted by inverse distance."""

    def shares(self, distances: Floats, size: int) -> Floats:
        return 1 / np.maximum(distances, 1)


@dataclass(frozen=True)
class GaussianMean(NeighbourhoodFiller):
    """The mean of a cube, weighted by a Gaussian and by each voxel's accumulation (Vaughan)."""

    min_known_ratio: float = setting(
        0.05, "A cube is used only if more than this share of it is measured.", low=0, high=1
    )
    sigma: float = setting(
        0.0, "The Gaussian's standard deviation. 0 is a quarter of the side.", unit="voxels", low=0
    )
    by_accumulation: bool = setting(True, "Trust a voxel by how much weight it has gathered.")

    @property
    def uses_weights(self) -> bool:
        return self.by_accumulation

    def shares(self, distances: Floats, size: int) -> Floats:
        return np.exp(-0.5 * (distances / (self.sigma or size / 4)) ** 2)
