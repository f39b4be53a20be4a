"""Reverse trilinear interpolation (Vaughan 2012, section 3.1)."""

from dataclasses import dataclass

from .splat import SplatCompounder


@dataclass(frozen=True)
class Trilinear(SplatCompounder):
    """Each pixel is shared among the eight voxels around it."""

    spreads = True
