"""Fewer pixels for the preview, whose voxels each take in hundreds."""

from dataclasses import replace

import numpy as np

from ...core.region import Region
from ...core.sweep import Placement, Sweep

# Along each side of a voxel; enough to average the speckle.
_PIXELS_KEPT = 4


def thinned(sweep: Sweep, voxel_mm: float) -> Sweep:
    """Every n-th row and column of each frame's clip rectangle."""
    parts = [_thinned(placement, voxel_mm) for placement in sweep.placements]
    return replace(
        sweep,
        placements=[placement for placement, _ in parts],
        read=lambda: (pixels[kept] for pixels, (_, kept) in zip(sweep.read(), parts, strict=True)),
    )


def _thinned(placement: Placement, voxel_mm: float) -> tuple[Placement, tuple[slice, ...]]:
    matrix, info = placement.pixel_to_reference.copy(), placement.info
    step = int(voxel_mm / _PIXELS_KEPT / np.linalg.norm(matrix[:3, :2], axis=0).max())
    if step < 2:
        return placement, ()
    left, top, right, bottom = placement.bounds
    matrix[:, 3] += matrix[:, :2] @ (left, top)
    matrix[:, :2] *= step
    apex = np.subtract(info.region.fan_origin_px, np.add(info.offset_px, (left, top))) / step
    radii = np.divide(info.region.fan_radii_px, step)
    region = Region((0, 0, 0, 0), info.region.fan_angles_deg, tuple(apex), tuple(radii))
    shape = len(range(top, bottom, step)), len(range(left, right, step))
    info = replace(info, shape=shape, region=region, offset_px=(0, 0))
    return Placement(info, matrix), np.s_[top:bottom:step, left:right:step]
