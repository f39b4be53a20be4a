"""A vessel's lumen in cross-section: an ellipse through the inner edge of its wall."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..core.arrays import Array, Floats
from ..core.errors import SettingError
from ..core.sweep import Sweep

_ANGLES = np.linspace(0, 2 * np.pi, 96, endpoint=False)
_RAYS = np.stack([np.cos(_ANGLES), np.sin(_ANGLES)], axis=1)
_SMALLEST_RADIUS_MM, _WALL_MM, _SEARCH_MM, _SMOOTHING_MM = 0.8, 1.2, 4.0, 0.35
_LEAST_SHARE_SEEN, _LONGEST_ASPECT, _MOST_SEEDS = 0.65, 2.5, 6
# The lumen's grey is at most this share of the wall's.
_DARKNESS = 0.6
_HALF_AMPLITUDE_DB = 6.02


class Lumen(NamedTuple):
    """The centre is (x, y) from the middle of the first pixel. The axes are whole, longer first."""

    centre_mm: tuple[float, float]
    axes_mm: tuple[float, float]

    @property
    def diameter_mm(self) -> float:
        """That of a circle of the same area."""
        return float(np.sqrt(self.axes_mm[0] * self.axes_mm[1]))


class LumenTrack(NamedTuple):
    stamps_ns: Array
    diameters_mm: Floats


def find_lumen(
    pixels: Array,
    spacing_mm: float | Sequence[float],
    near: Sequence[float] | None = None,
    grey_per_db: float | None = 5.0,
) -> Lumen | None:
    """The lumen nearest to `near`, or else the widest. Pairs are (x, y) in mm, and NaN is empty.

    `grey_per_db` is white over the scanner's dynamic range; None if grey is not logarithmic.
    """
    spacing = np.broadcast_to(np.asarray(spacing_mm, float), 2)
    if pixels.ndim != 2 or not (spacing > 0).all():
        raise SettingError("A lumen is found in one grey image, with a pixel spacing above 0.")
    image = pixels.astype(np.float32)
    for centre_mm, radius_mm in _seeds(image, spacing, near):
        if lumen := _measured(image, spacing, centre_mm, radius_mm, grey_per_db):
            return lumen
    return None


def track_lumen(
    sweep: Sweep, near: Sequence[float] | None = None, grey_per_db: float | None = 5.0
) -> LumenTrack:
    """Each frame's stamp and diameter, NaN where the vessel is lost. `near` is in the first."""
    diameters_mm = np.full(len(sweep), np.nan)
    for index, (placement, pixels) in enumerate(sweep):
        spacing_mm = np.linalg.norm(placement.pixel_to_reference[:3, :2], axis=0).tolist()
        image = np.where(placement.mask, pixels, np.float32(np.nan))
        if lumen := find_lumen(image, spacing_mm, near, grey_per_db):
            near, diameters_mm[index] = lumen.centre_mm, lumen.diameter_mm
    stamps_ns = np.array([placement.info.stamp_ns for placement in sweep.placements], np.int64)
    return LumenTrack(stamps_ns, diameters_mm)


def _seeds(
    image: Array, spacing: Floats, near: Sequence[float] | None
) -> Iterator[tuple[Floats, float]]:
    """The centre and radius of the largest circle in each dark patch, the likeliest first."""
    steps = np.maximum(_SMOOTHING_MM // spacing, 1).astype(int)
    coarse, pitch = image[:: steps[1], :: steps[0]], (spacing * steps)[::-1]
    known = np.isfinite(coarse)
    if not known.any():
        return
    sigmas = _SMOOTHING_MM / pitch
    weights = np.maximum(ndimage.gaussian_filter(known.astype(float), sigmas), 1e-6)
    smooth = ndimage.gaussian_filter(np.where(known, coarse, 0), sigmas) / weights
    darkest, bright = smooth[known].min(), np.percentile(smooth[known], 90)
    dark = (weights > 0.3) & (smooth < darkest + 0.4 * (bright - darkest))
    depth_mm = ndimage.distance_transform_edt(np.pad(dark, 1), pitch)[1:-1, 1:-1]
    # Peaks, not whole patches: a shadow may join a lumen to other dark parts.
    tops = ndimage.maximum_filter(depth_mm, (2 * (1 // pitch) + 3).astype(int))
    labels, _ = ndimage.label((depth_mm == tops) & (depth_mm >= _SMALLEST_RADIUS_MM))
    places = np.argwhere(labels)[np.unique(labels[labels > 0], return_index=True)[1]]
    centres_mm, radii_mm = (places * pitch)[:, ::-1], depth_mm[tuple(places.T)]
    gaps_mm = -radii_mm
    if near is not None:
        gaps_mm = gaps_mm + np.linalg.norm(centres_mm - near, axis=1)
    for index in np.argsort(gaps_mm)[:_MOST_SEEDS]:
        if gaps_mm[index] < _SEARCH_MM:
            yield centres_mm[index], float(radii_mm[index])


def _measured(
    image: Array, spacing: Floats, centre_mm: Floats, radius_mm: float, grey_per_db: float | None
) -> Lumen | None:
    step_mm = float(spacing.min()) / 4

    def profiles(centre: Floats, distances_mm: Floats) -> Floats:
        points = (centre + distances_mm[..., None] * _RAYS[:, None]) / spacing
        return ndimage.map_coordinates(image, points.T[::-1], order=1, cval=np.nan).T

    # The edge is steepest low down, where speckle moves it least. That gives centre and shape.
    distances_mm = np.arange(radius_mm / 2, _LONGEST_ASPECT * radius_mm + _WALL_MM, step_mm)
    greys = profiles(centre_mm, distances_mm)
    inside, around = greys[:, 0], greys[:, distances_mm < radius_mm + _WALL_MM]
    seen = np.isfinite(inside)
    if seen.mean() < _LEAST_SHARE_SEEN:
        return None
    dark = np.median(inside[seen])
    bright = np.median(np.fmax.reduce(around[seen], axis=1))
    if dark >= _DARKNESS * bright:
        return None
    edges_mm = distances_mm[0] + step_mm * _crossings(greys, dark + 0.4 * (bright - dark))
    fitted = _robust_ellipse(edges_mm[:, None] * _RAYS, max(spacing.max(), 0.08 * radius_mm))
    if fitted is None:
        return None
    centre_mm, radii_mm = centre_mm + fitted[0], _radii(fitted[1])

    # Log compression makes a blurred wall look thicker. It begins at half its amplitude.
    offsets_mm = np.arange(-_WALL_MM / 2, _WALL_MM, step_mm)
    greys = profiles(centre_mm, radii_mm[:, None] + offsets_mm)
    # The blur differs along and across the beam, so each direction has its own mean profile.
    shares = _RAYS.T**2
    counts = shares @ np.isfinite(greys)
    if not counts.all():
        return None
    means = shares @ np.nan_to_num(greys) / counts
    walls = means.max(axis=1, keepdims=True)
    levels = (walls + dark) / 2
    if grey_per_db is not None:
        levels = np.maximum(levels, walls - _HALF_AMPLITUDE_DB * grey_per_db)
    shifts_mm = offsets_mm[0] + step_mm * _crossings(means, levels)
    if not np.isfinite(shifts_mm).all():
        return None
    # Each mean holds a quarter of the other direction.
    radii_mm = radii_mm + (2 * shifts_mm - shifts_mm.mean()) @ shares
    if (fitted := _ellipse(radii_mm[:, None] * _RAYS)) is None:
        return None
    long_mm, short_mm = (2 / np.sqrt(np.linalg.eigvalsh(fitted[1]))).tolist()
    x_mm, y_mm = centre_mm.tolist()
    is_round = long_mm < _LONGEST_ASPECT * short_mm
    return Lumen((x_mm, y_mm), (long_mm, short_mm)) if is_round else None


def _crossings(greys: Floats, level: Floats | float) -> Floats:
    """Where each row first rises through `level`, in samples; NaN if that is not seen."""
    excess = greys - level
    first = (excess >= 0).argmax(axis=1)
    rows = np.arange(len(greys))
    before, after = np.where(first > 0, excess[rows, first - 1], np.nan), excess[rows, first]
    return first - after / (after - before)


def _robust_ellipse(points: Floats, tolerance_mm: float) -> tuple[Floats, Floats] | None:
    """The ellipse that most points lie on, if enough do. Points may be NaN."""
    points = points[np.isfinite(points[:, 0])]
    needed = _LEAST_SHARE_SEEN * len(_RAYS)
    if len(points) < needed:
        return None
    # Rays that leave through a gap in the wall end farthest away.
    lengths_mm = np.linalg.norm(points, axis=1)
    kept = lengths_mm <= np.percentile(lengths_mm, 75)
    for widening in (3, 2, 1, 1):
        if (fitted := _ellipse(points[kept])) is None:
            return None
        offsets = points - fitted[0]
        scaled = np.sqrt((offsets @ fitted[1] * offsets).sum(axis=1))
        kept = np.linalg.norm(offsets, axis=1) * np.abs(1 - 1 / scaled) < widening * tolerance_mm
    return fitted if kept.sum() >= needed else None


def _ellipse(points: Floats) -> tuple[Floats, Floats] | None:
    """Centre c and matrix M with (p - c) M (p - c) = 1, for points around the origin."""
    x, y = points.T
    terms = np.stack([x * x, 2 * x * y, y * y, x, y], axis=1)
    xx, xy, yy, *linear = np.linalg.lstsq(terms, np.ones(len(x)), rcond=None)[0]
    if xx <= 0 or xx * yy <= xy**2:
        return None
    form = np.array([[xx, xy], [xy, yy]])
    centre = -np.linalg.solve(form, linear) / 2
    return centre, form / (1 + centre @ form @ centre)


def _radii(form: Floats) -> Floats:
    return 1 / np.sqrt((_RAYS @ form * _RAYS).sum(axis=1))
