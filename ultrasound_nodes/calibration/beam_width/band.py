"""The bright band that the plane makes in one image, and whether it can be measured."""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array, Floats
from .view import View

HALF_AMPLITUDE_DB = 20 * np.log10(2)
SIGMAS_PER_DEVIATION = 1.4826

# Why an image is passed over, and what to do if that leaves too few.
NO_BAND, CUT, SATURATED, TILTED = "no_band", "cut_by_edge", "saturated", "tilted"
REMEDIES = {
    NO_BAND: "show no clear band. Scan a flat scattering sheet in water, sloping across the "
    "image plane, and raise the gain until its band stands out",
    CUT: "show a band that the image's edge cuts. Move the probe so that the whole band is in "
    "view, or raise the imaging depth",
    SATURATED: "show a band that is saturated. Lower the gain until it is grey, not white",
    TILTED: "show a band that is tilted beyond max_tilt_deg. Turn the probe until it is level",
}

_LOBE_DB = 15.0
_LEAST_COLUMNS = 12
_LEAST_SIGNAL_TO_NOISE = 6.0
_TRIMMED_SHARE = 0.25


class UnusableImage(Exception):
    def __init__(self, cause: str) -> None:
        self.cause = cause


@dataclass(frozen=True)
class Band:
    """Its centre row at the middle column, rows per column, and rows between its -6 dB edges."""

    row: float
    slope: float
    height_px: float


@dataclass(frozen=True, eq=False)
class Lobe:
    """The brightest peak of an image's profile, down to its feet, and the level around it."""

    rows: Floats
    decibels: Floats
    floor_db: float

    def height_px(self, drop_db: float) -> int:
        return int((self.decibels >= self.decibels.max() - drop_db).sum())


def main_lobe(view: View, slope: float, least_contrast_db: float) -> Lobe:
    """The band of this slope, averaged along its length. Raises UnusableImage."""
    profile, is_white = _profile(view, slope)
    seen = profile[np.isfinite(profile)]
    if len(seen) < 3:
        raise UnusableImage(NO_BAND)
    peak, floor_db = int(np.nanargmax(profile)), float(np.median(seen))
    noise_db = SIGMAS_PER_DEVIATION * np.median(abs(np.diff(seen))) / np.sqrt(2)
    contrast_db = profile[peak] - floor_db
    if contrast_db < max(least_contrast_db, _LEAST_SIGNAL_TO_NOISE * noise_db):
        raise UnusableImage(NO_BAND)

    drop_db = np.clip(0.75 * contrast_db, HALF_AMPLITUDE_DB, _LOBE_DB)
    outside = np.flatnonzero(~(profile > profile[peak] - drop_db))
    above, below = outside[outside < peak], outside[outside > peak]
    if not len(above) or not len(below) or np.isnan(profile[[above[-1], below[0]]]).any():
        raise UnusableImage(CUT)
    rows = np.arange(above[-1], below[0] + 1)
    lobe = Lobe(rows.astype(float), profile[rows].astype(float), floor_db)
    # White hides the peak that -6 dB is counted from. Only sheer edges make that harmless.
    has_sheer_edges = (
        lobe.height_px(1.0) == len(rows) - 2
        and lobe.decibels[[0, -1]].max() < floor_db + contrast_db / 4
    )
    if is_white[rows].any() and not has_sheer_edges:
        raise UnusableImage(SATURATED)
    return lobe


def _profile(view: View, slope: float) -> tuple[Floats, Array]:
    """Per row of the levelled image: the mean of its middle half, and whether that holds white.

    The trimming keeps bubbles, shadows and clipped speckle out. Rows mostly out of view are NaN.
    """
    height, width = view.mask.shape
    shifts = np.rint(slope * view.across_px).astype(int)
    padded = np.full((height + 2, width), np.inf, np.float32)
    padded[1:-1] = np.where(view.mask, view.decibels, np.inf)
    sources = np.clip(np.arange(1, height + 1)[:, None] + shifts, 0, height + 1)
    ranked = np.sort(np.take_along_axis(padded, sources, axis=0), axis=1)
    counts = np.isfinite(ranked).sum(axis=1, keepdims=True)
    trimmed, ranks = (counts * _TRIMMED_SHARE).astype(int), np.arange(width)
    kept = (ranks >= trimmed) & (ranks < counts - trimmed)
    means = np.where(kept, ranked, 0).sum(axis=1) / np.maximum(kept.sum(axis=1), 1)
    in_view = counts[:, 0] >= np.maximum(view.mask.sum(axis=1) / 2, _LEAST_COLUMNS)
    in_view &= view.mask.any(axis=1)
    return np.where(in_view, means, np.nan), (kept & (ranked >= 0)).any(axis=1)
