"""The slope of the band in an image."""

import numpy as np

from .view import View

_STRIPS = 32
_TRIED_SLOPES = (33, 9, 9, 9)
# The search goes past the limit, so that a band beyond it is known for what it is.
MARGIN_DEG = 10.0


def band_slope(view: View, max_tilt_deg: float) -> float:
    """The rows per column that best line up the bright parts of the image's vertical strips."""
    used = np.flatnonzero(view.mask.any(axis=0))
    strips = np.array_split(used, min(_STRIPS, len(used)))
    filled = np.where(view.mask, view.decibels, np.median(view.decibels[view.mask][::7]))
    profiles = np.array([filled[:, strip[0] : strip[-1] + 1].mean(axis=1) for strip in strips])
    # Only the upper half counts: a gain that changes with depth would pull the slope to level.
    threshold = (np.median(profiles) + np.median(profiles.max(axis=1))) / 2
    bright = np.maximum(profiles - threshold, 0)
    across = np.array([strip.mean() for strip in strips]) - used.mean()

    best, reach = 0.0, view.slope_of(max_tilt_deg + MARGIN_DEG)
    length = len(filled) + int(reach * len(used))
    # Shifts are turns of phase. The finest detail is speckle, and is left out.
    spectra = np.fft.rfft(bright, length)[:, : length // 6 + 1]
    turns = 2 * np.pi * across[:, None] * np.arange(spectra.shape[1]) / length
    for count in _TRIED_SLOPES:
        slopes = best + np.linspace(-reach, reach, count)
        phases = np.multiply.outer(slopes, turns, dtype=np.float32)
        summed = (spectra * (np.cos(phases) + 1j * np.sin(phases))).sum(axis=1)
        energies = (abs(summed) ** 2).sum(axis=1)
        best, reach = slopes[np.argmax(energies)], slopes[1] - slopes[0]
    return float(best)
