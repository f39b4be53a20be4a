"""Beam width by fitting the band's profile, after averaging along the band."""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats
from .band import HALF_AMPLITUDE_DB, NO_BAND, Band, Lobe, UnusableImage, main_lobe
from .plane import InclinedPlane
from .tilt import band_slope
from .view import View

_NEPERS_PER_DB = np.log(10) / 10
# 1 is a cusp, 2 a Gaussian, and the largest a band with sheer edges.
_EXPONENTS = (1.0, 200.0)
_MOST_MISFIT_DB = 3.0


@dataclass(frozen=True)
class ProfileBeamWidth(InclinedPlane):
    """Levels the band, averages along it, and fits a peak of free shape over the background."""

    def find_band(self, view: View) -> Band:
        slope = band_slope(view, self.max_tilt_deg)
        row, height_px = _fit(main_lobe(view, slope, self.least_contrast_db))
        return Band(row, slope, height_px)


def _fit(lobe: Lobe) -> tuple[float, float]:
    """The centre and the -6 dB height of a generalised Gaussian whose power adds to the floor's."""
    from scipy.optimize import least_squares

    def misfit(parameters: Floats) -> Floats:
        peak_db, centre, height, log_exponent = parameters
        distances = np.clip(2 * abs(lobe.rows - centre) / height, 1e-9, 10)
        fall = np.minimum(distances ** np.exp(log_exponent), 100)
        band = (peak_db - HALF_AMPLITUDE_DB * fall) * _NEPERS_PER_DB
        return np.logaddexp(band, lobe.floor_db * _NEPERS_PER_DB) / _NEPERS_PER_DB - lobe.decibels

    first, last = lobe.rows[[0, -1]]
    start = lobe.decibels.max(), (first + last) / 2, lobe.height_px(HALF_AMPLITUDE_DB), np.log(2)
    low = lobe.floor_db, first, 0.5, np.log(_EXPONENTS[0])
    high = np.inf, last, len(lobe.rows) + 1, np.log(_EXPONENTS[1])
    fit = least_squares(misfit, start, bounds=(low, high), ftol=1e-4, max_nfev=60)
    if np.median(abs(fit.fun)) > _MOST_MISFIT_DB:
        raise UnusableImage(NO_BAND)
    return float(fit.x[1]), float(fit.x[2])
