"""Solberg's measurements of small targets: a wire's resolution, and a cylinder's geometry."""

from collections.abc import Sequence

import numpy as np

from ..compounding.slicing import sample_volume
from ..core.arrays import Floats
from ..core.errors import UltrasoundError
from ..core.geometry import split_pixel_scale
from ..core.sweep import Sweep
from ..core.volume import Volume

_AXES = ("lateral", "axial", "elevation")
_STEP_MM = 0.05
_WIRE_SEARCH_MM = 1.5
_WIRE_STRETCH_MM = np.linspace(-2, 2, 9)
_LEAST_CONTRAST_DB = 6.0


def beam_axes(sweep: Sweep, point_mm: Sequence[float]) -> dict[str, Floats]:
    """The lateral, axial and elevation directions of the frame that passes nearest to a point."""
    poses = np.array([split_pixel_scale(p.pixel_to_reference)[0] for p in sweep.placements])
    distances = np.einsum("ij,ij->i", poses[:, :3, 2], point_mm - poses[:, :3, 3])
    return dict(zip(_AXES, poses[abs(distances).argmin(), :3, :3].T, strict=True))


def _averaged(volume: Volume, points_mm: Floats, offsets_mm: Floats, name: str) -> Floats:
    """A raster of values, averaged over several shifts."""
    stack = np.array([sample_volume(volume, points_mm + offset) for offset in offsets_mm])
    if np.isnan(stack).all():
        raise UltrasoundError(f"The {name} lies outside the swept region. Check its position.")
    return np.nansum(stack, axis=0) / np.maximum(np.isfinite(stack).sum(axis=0), 1)


def wire_widths_mm(
    volume: Volume,
    point_mm: Sequence[float],
    axes: dict[str, Floats],
    along: str,
    grey_per_db: float,
) -> dict[str, dict[str, float]]:
    """Widths at -6 and -20 dB across a wire, from a parabola through the values above -6 dB."""
    across = [name for name in _AXES if name != along]
    offsets = np.arange(-6, 6, _STEP_MM)
    raster = offsets[:, None, None] * axes[across[0]] + offsets[:, None] * axes[across[1]]
    section = _averaged(volume, point_mm + raster, np.outer(_WIRE_STRETCH_MM, axes[along]), "wire")
    near = np.hypot(offsets[:, None], offsets) <= _WIRE_SEARCH_MM
    peak = np.unravel_index(np.where(near, section, -1).argmax(), section.shape)
    decibels = (section - section[peak]) / grey_per_db
    if np.median(decibels) > -1.5 * _LEAST_CONTRAST_DB:
        raise UltrasoundError(
            f"No wire stands out within {_WIRE_SEARCH_MM} mm of that point. Check its position, "
            "its direction and the dynamic range."
        )
    widths = {}
    profiles = (decibels[:, peak[1]], decibels[peak[0]])
    for name, profile, middle in zip(across, profiles, peak, strict=True):
        low, high = _crossings(profile + 6, int(middle), "wire")
        top = slice(int(np.ceil(low)), int(high) + 1)
        curvature = np.polyfit(offsets[top], profile[top], 2)[0] if high - low > 3 else 0.0
        if curvature >= 0:
            raise UltrasoundError(f"The wire's {name} profile has no peak to fit a parabola to.")
        widths[name] = {f"-{db} dB": float(2 * np.sqrt(db / -curvature)) for db in (6, 20)}
    return widths


def cylinder_sizes_mm(
    volume: Volume, point_mm: Sequence[float], axes: dict[str, Floats], reach_mm: float = 6.0
) -> dict[str, float]:
    """A small target's extent along each beam axis, halfway between its grey and the tissue's."""
    offsets = np.arange(-reach_mm, reach_mm + _STEP_MM / 2, _STEP_MM)
    bundle = np.stack(np.meshgrid(*[np.linspace(-0.4, 0.4, 3)] * 2), axis=-1).reshape(-1, 2)
    profiles = {}
    for name in _AXES:
        others = np.array([axes[other] for other in _AXES if other != name])
        line = point_mm + offsets[None, :, None] * axes[name]
        profiles[name] = _averaged(volume, line, bundle @ others, "cylinder")[0]
    stacked = np.array(list(profiles.values()))
    inside, tissue = (
        np.median(stacked[:, where])
        for where in (abs(offsets) < 0.6, abs(offsets) > 0.75 * reach_mm)
    )
    if abs(inside - tissue) < 2 * stacked[:, abs(offsets) > 0.75 * reach_mm].std():
        raise UltrasoundError("No cylinder stands out at that point. Check its position.")
    sizes = {}
    for name, profile in profiles.items():
        low, high = _crossings(
            (profile - tissue) / (inside - tissue) - 0.5, len(offsets) // 2, "cylinder"
        )
        sizes[name] = (high - low) * _STEP_MM
    return sizes


def _crossings(profile: Floats, middle: int, name: str) -> tuple[float, float]:
    """Where `profile` first falls below 0 on either side of `middle`, between samples."""
    ends = []
    for sign, side in ((-1, profile[middle::-1]), (1, profile[middle:])):
        below = int((side < 0).argmax())
        if not below:
            raise UltrasoundError(f"The {name} has no clear edge. Check its position.")
        ends.append(middle + sign * float(below + side[below] / (side[below - 1] - side[below])))
    return ends[0], ends[1]
