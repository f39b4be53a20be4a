"""Pixel nearest neighbour (Solberg et al. 2011, section 2.3)."""

from dataclasses import dataclass

from .splat import SplatCompounder


@dataclass(frozen=True)
class Nearest(SplatCompounder):
    """Each pixel goes to its nearest voxel."""

    spreads = False
