"""Tells a pulse wave from noise, at any scale, by the shape of its slope."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal.windows import tukey

from ...core.arrays import Array

_PULSE_BAND_HZ = (1.0, 6.0)
_NOISE_BAND_HZ = (9.0, 18.0)
_SMOOTHING_S = 0.025
_SHORTEST_BEAT_S = 0.24
# The slope's power in the pulse band over that in the noise band is about 0.1 for white noise,
# and 1 for a random walk.
_LEAST_BAND_RATIO = 0.5


class Limits(NamedTuple):
    """A pulse keeps to its band, or rises faster than it falls, or repeats. One will do."""

    band_ratio: float
    skewness: float
    repetition: float


TO_START = Limits(band_ratio=4.0, skewness=0.9, repetition=0.7)
TO_GO_ON = Limits(band_ratio=2.5, skewness=0.5, repetition=0.5)


def is_pulsatile(values: Array, rate_hz: float, limits: Limits) -> bool:
    """Whether a few seconds of samples look like a pulse wave."""
    if len(values) < 2 * _SHORTEST_BEAT_S * rate_hz:
        return False
    pulse_power, noise_power = _band_powers(np.diff(values), rate_hz)
    if pulse_power > limits.band_ratio * noise_power:
        return True
    if pulse_power <= _LEAST_BAND_RATIO * noise_power:
        return False
    # At either end the smoothing has samples on one side only.
    edge = round(3 * _SMOOTHING_S * rate_hz)
    slope = np.diff(gaussian_filter1d(values, _SMOOTHING_S * rate_hz)[edge:-edge])
    slope -= slope.mean()
    if np.mean(slope**3) > limits.skewness * slope.std() ** 3:
        return True
    overlaps = np.correlate(slope, slope, "full")[len(slope) - 1 :]
    repeated = overlaps[round(_SHORTEST_BEAT_S * rate_hz) :].max(initial=0)
    return bool(repeated > limits.repetition * overlaps[0])


def _band_powers(slope: Array, rate_hz: float) -> tuple[float, float]:
    power = np.abs(np.fft.rfft((slope - slope.mean()) * tukey(len(slope), 0.25))) ** 2
    hz = np.fft.rfftfreq(len(slope), 1 / rate_hz)
    in_pulse = (hz >= _PULSE_BAND_HZ[0]) & (hz <= _PULSE_BAND_HZ[1])
    in_noise = (hz >= min(_NOISE_BAND_HZ[0], 0.8 * hz[-1])) & (hz <= _NOISE_BAND_HZ[1])
    return float(power[in_pulse].mean()), float(power[in_noise].mean())
