"""Slices in any plane, through a volume or straight from the frames."""

import itertools
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..core.arrays import Floats
from ..core.grid import Grid
from ..core.plane import Plane
from ..core.sweep import Sweep
from ..core.volume import BRICK, Volume
from .pipeline import Pipeline

_TILE = 96


def sample_volume(volume: Volume, points_mm: Floats) -> Floats:
    """Trilinear values at a raster of points (rows, columns, 3); NaN where the volume is empty."""
    values = np.empty(points_mm.shape[:2])
    indices = ((points_mm - volume.grid.origin_mm) / volume.grid.spacing_mm)[..., ::-1]
    rows, columns = points_mm.shape[:2]
    for row, column in itertools.product(range(0, rows, _TILE), range(0, columns, _TILE)):
        tile = np.s_[row : row + _TILE, column : column + _TILE]
        values[tile] = _sample_tile(volume, indices[tile])
    return values


def _sample_tile(volume: Volume, indices: Floats) -> Floats:
    from scipy.ndimage import map_coordinates

    low = np.floor(indices.min(axis=(0, 1))).astype(int)
    box = low.tolist(), (np.ceil(indices.max(axis=(0, 1))).astype(int) - low + 1).tolist()
    known = (volume.read("weights", *box) > 0).astype(np.float32)
    coordinates = np.moveaxis(indices - low, 2, 0)
    total, share = (
        map_coordinates(layer, coordinates, order=1, mode="nearest")
        for layer in (volume.read("voxels", *box) * known, known)
    )
    return np.where(share > 0.1, total / np.maximum(share, 0.1), np.nan)


def slice_volume(volume: Volume, plane: Plane) -> Floats:
    """The volume on a plane; NaN where it is empty."""
    return sample_volume(volume, plane.points_mm())


def slice_sweep(sweep: Sweep, plane: Plane, settings: Mapping[str, Any] | None = None) -> Floats:
    """The frames compounded on a plane, with no volume between; NaN where none reaches."""
    pipeline = Pipeline(settings or {})
    # Hole fillers look to both sides of the plane.
    half = BRICK // 2 - 1 if pipeline.fillers else 0
    spacing_mm = (plane.spacing_mm,) * 3
    grid = Grid(
        (0.0, 0.0, -half * plane.spacing_mm), spacing_mm, (*plane.shape[::-1], 2 * half + 1)
    )
    to_plane = np.linalg.inv(plane.pose)
    moved = [
        replace(p, pixel_to_reference=to_plane @ p.pixel_to_reference) for p in sweep.placements
    ]
    slab = pipeline.run(replace(sweep, placements=moved), grid=grid)
    box = (half, 0, 0), (1, *plane.shape)
    return np.where(slab.read("weights", *box) > 0, slab.read("voxels", *box), np.nan)[0]
