"""R peaks: bursts of energy in the QRS band, weighed against recent beats and the noise."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ...core.arrays import Array
from .filters import Butterworth, Taps, vertex
from .rhythm import Rhythm
from .stretch import Stretch

_QRS_BAND_HZ = (7.0, 25.0)
_BELOW_MAINS_HZ = 32.0
_QRS_WIDTH_S = 0.14
_REFRACTORY_S = 0.22
_T_WAVE_WITHIN_S = 0.36
_AFTER_T_WAVE_S = 0.45
_LONGEST_WAIT_S = 1.0
# The filters delay the strength. With the lookahead, this bounds how late a beat is reported.
_R_PEAK_BEFORE_S = (0.19, 0.03)
# The share of the usual height that a beat needs, by the share of the usual interval gone by.
_NEEDED_HEIGHT = ((0.5, 0.9, 1.5), (0.5, 0.3, 0.2))
_NEEDED_IF_BROAD = 0.3
# Strength over its quiet level. The peaks of noise alone seldom reach the first.
_CONTRAST_TO_START = 5.0
_CONTRAST_TO_GO_ON = 3.0
# Strength over swing. At the very start a T wave's QRS is unseen, and only bluntness marks it.
_LEAST_SHARPNESS = 0.04
_LEAST_SHARPNESS_AT_START = 0.13


class RPeaks(Stretch):
    lookahead_s = 0.27
    candidate_spacing_s = 0.1

    def __init__(self, rate_hz: float) -> None:
        super().__init__(rate_hz)
        self._band = Butterworth(rate_hz, *_QRS_BAND_HZ)
        self._hum = Butterworth(rate_hz, _BELOW_MAINS_HZ, order=4)
        weights = np.hanning(self.samples(_QRS_WIDTH_S) + 2)[1:-1]
        self._mean = Taps(weights / weights.sum())
        self._rhythm = Rhythm()
        self._polarity = 0.0

    def strength(self, values: Array) -> Array:
        return np.sqrt(self._mean(self._hum(self._band(values)) ** 2))

    def judge(self, values: Array, strength: Array, at: int, time_s: float) -> float | None:
        if self._is_outdone(strength[at:]):
            return None
        if self._rhythm.is_known(time_s):
            is_beat = self._continues_rhythm(values, strength, at, self._rhythm.since_s(time_s))
        else:
            is_beat = self._starts_rhythm(values, strength, at)
        if not is_beat:
            return None
        self._rhythm.add(time_s, float(strength[at]))
        return self._r_peak(values, at)

    def _is_outdone(self, ahead: Array) -> bool:
        """A P wave or noise just before a beat. One as high and still rising is a fast heart."""
        is_rising = ahead.argmax() == len(ahead) - 1
        return bool(ahead.max() > (1.3 if is_rising else 1.0) * ahead[0])

    def _starts_rhythm(self, values: Array, strength: Array, at: int) -> bool:
        height = strength[at]
        sharpness = _LEAST_SHARPNESS_AT_START if at < self.samples(0.6) else _LEAST_SHARPNESS
        return bool(
            height > 0.5 * strength[max(0, at - self.samples(1.5)) :].max()
            and height > _CONTRAST_TO_START * self._quiet_level(strength)
            and height > sharpness * self._swing(values, at)
        )

    def _continues_rhythm(self, values: Array, strength: Array, at: int, since_s: float) -> bool:
        height, rhythm = strength[at], self._rhythm
        if since_s < _REFRACTORY_S:
            return False
        if since_s < _T_WAVE_WITHIN_S and height < 0.6 * rhythm.last_height:
            return False
        # Missing every other beat doubles the interval, which must not keep them missed.
        gone_by = since_s / min(rhythm.interval_s, _LONGEST_WAIT_S)
        needed = float(np.interp(gone_by, *_NEEDED_HEIGHT))
        last_swing = self._swing(values, at - self.samples(since_s))
        if since_s > _AFTER_T_WAVE_S and self._swing(values, at) > 0.7 * last_swing:
            # A broad ventricular beat is large, but has little in the QRS band.
            needed = min(needed, _NEEDED_IF_BROAD)
        if height < needed * rhythm.height:
            return False
        return bool(max(height, rhythm.height) > _CONTRAST_TO_GO_ON * self._quiet_level(strength))

    def _swing(self, values: Array, at: int) -> float:
        return float(np.ptp(values[max(0, at - self.samples(0.25)) : max(0, at) + 1]))

    def _quiet_level(self, strength: Array) -> float:
        # The filters start at rest, which is not quiet signal.
        settled = strength[min(self.samples(0.1), len(strength) // 2) :]
        rank = len(settled) // 5
        return float(np.partition(settled, rank)[rank])

    def _r_peak(self, values: Array, at: int) -> float | None:
        first = max(0, at - self.samples(0.4))
        near = values[first:]
        wave = gaussian_filter1d(near, 0.008 * self.rate_hz, mode="nearest")
        wave -= gaussian_filter1d(near, 0.06 * self.rate_hz, mode="nearest")
        start, end = (max(0, at - first - self.samples(before)) for before in _R_PEAK_BEFORE_S)
        qrs = wave[start : end + 1]
        up, down = max(qrs.max(), 0.0), max(-qrs.min(), 0.0)
        if not up + down:
            return None
        # Where R and S are alike in size, keep to the side that recent beats took.
        lean = (up - down) / (up + down)
        side = 1.0 if lean + 0.3 * self._polarity >= 0 else -1.0
        self._polarity += 0.25 * (side - self._polarity)
        return first + vertex(side * wave, start + int((side * qrs).argmax()))
