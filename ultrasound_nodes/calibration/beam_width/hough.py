"""Beam width from the pair of Hough lines that bounds the band (Vaughan 2012, section 2.2)."""

from dataclasses import dataclass

import numpy as np

from ...core.settings import setting
from .band import NO_BAND, Band, UnusableImage, main_lobe
from .plane import InclinedPlane
from .tilt import MARGIN_DEG, band_slope
from .view import View

_WINDOW_DB = 2.0


@dataclass(frozen=True)
class HoughBeamWidth(InclinedPlane):
    """Filters the image, finds lines among its edges, and scores each pair of them."""

    median_px: int = setting(3, "The median filter's size.", unit="px", low=1, high=31)
    blur_px: float = setting(0.6, "The blur's standard deviation.", unit="px", low=0, high=20)
    stick_px: int = setting(15, "The sticks filter's length.", unit="px", low=1, high=51)
    max_lines: int = setting(12, "How many Hough lines are paired.", low=2, high=100)
    least_line_share: float = setting(
        0.1, "The share of the band's length that a line's edge pixels cover.", low=0.01, high=1
    )

    def find_band(self, view: View) -> Band:
        from .filters import denoised, edge_pixels
        from .lines import best_pair, hough_lines

        # Some pair always scores best, so first make sure that there is a band to bound.
        slope = band_slope(view, self.max_tilt_deg)
        lobe = main_lobe(view, slope, self.least_contrast_db)
        filled = np.where(view.mask, view.decibels, np.float32(lobe.floor_db))
        smooth = denoised(filled, self.median_px, self.blur_px, self.stick_px)
        across = view.across_px
        ridge = [smooth[view.pixels_along(row, slope)] for row in lobe.rows]
        peak_db = max(np.median(values) for values in ridge if len(values))
        # Half the band's amplitude is a quarter of its power, on top of the background's.
        edge_db = 10 * np.log10((10 ** (peak_db / 10) + 3 * 10 ** (lobe.floor_db / 10)) / 4)
        # In decibels a beam has no edge at half its amplitude. A steep grey map puts one there.
        windowed = (1 + np.tanh((smooth - edge_db) / _WINDOW_DB)) / 2
        windowed = windowed.astype(np.float32)

        steepest = view.slope_of(self.max_tilt_deg + MARGIN_DEG)
        votes = int(self.least_line_share * max(map(len, ridge)))
        edges = edge_pixels(windowed) & view.mask
        lines = hough_lines(edges, across, steepest, votes, self.max_lines)
        upper, lower = best_pair(windowed, view.mask, across, lines)
        row, slope = np.add(upper, lower) / 2
        if not lobe.rows[0] < row < lobe.rows[-1]:
            raise UnusableImage(NO_BAND)
        return Band(row, slope, lower.row - upper.row)
