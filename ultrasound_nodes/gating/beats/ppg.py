"""Systolic peaks of a pulse wave: steep upstrokes, each followed to its top."""

import itertools
import math

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ...core.arrays import Array
from .filters import Butterworth, Taps, vertex
from .pulsatility import TO_GO_ON, TO_START, is_pulsatile
from .rhythm import FULL_HEIGHT, Rhythm
from .stretch import Stretch

_HIGHEST_HZ = 6.0
_SMOOTHING_S = 0.03
_FILTER_DELAY_S = 0.04
_REFRACTORY_S = 0.24
_UPSTROKE_S = 0.17
_NEXT_UPSTROKE_WITHIN_S = 0.3
# The share of the usual slope that makes a beat for certain, by the seconds since the last one.
# It is high while the dicrotic wave may rise.
_CERTAIN_SLOPE = ((0.4, 0.6), (0.55, 0.3))
# The weak pulse of an ectopic beat needs this much more than follows other beats at that delay.
_EXCESS_SLOPE = 0.15
_LEAST_SLOPE = 0.03
_WEAK_PULSES_AFTER_S = 0.33
_FIRST_MOMENTS_S = 0.45
_SHAPE_FROM_S = 3.0


class PulsePeaks(Stretch):
    lookahead_s = 0.38
    candidate_spacing_s = 0.12

    def __init__(self, rate_hz: float) -> None:
        super().__init__(rate_hz)
        self._low = Butterworth(rate_hz, _HIGHEST_HZ)
        self._slope = Taps(np.array([1.0, -1.0]))
        self._rhythm = Rhythm()
        self._last_peak_s = -math.inf

    def strength(self, values: Array) -> Array:
        return self._slope(self._low(values))

    def judge(self, values: Array, strength: Array, at: int, time_s: float) -> float | None:
        if not self._is_steep(strength, at, time_s):
            return None
        smooth = gaussian_filter1d(values, _SMOOTHING_S * self.rate_hz)
        settled = smooth[: -self.samples(2 * _SMOOTHING_S)]
        peak = self._top(settled, max(0, at - self.samples(_FILTER_DELAY_S)))
        if peak is None:
            return None
        is_known = self._rhythm.is_known(time_s)
        is_weak = is_known and strength[at] < FULL_HEIGHT * self._rhythm.height
        upstroke = slice(max(0, at - self.samples(_UPSTROKE_S)), int(peak) + 1)
        if is_weak and self._is_step(values[upstroke], smooth[upstroke]):
            return None
        limits = TO_GO_ON if is_known else TO_START
        if not is_pulsatile(values[-self.samples(_SHAPE_FROM_S) :], self.rate_hz, limits):
            return None
        peak_s = time_s + (peak - at) / self.rate_hz
        if peak_s - self._last_peak_s < _REFRACTORY_S:
            return None
        self._rhythm.add(time_s, float(strength[at]))
        self._last_peak_s = peak_s
        return peak

    def _is_steep(self, strength: Array, at: int, time_s: float) -> bool:
        slope, rhythm = strength[at], self._rhythm
        if slope < 0.5 * strength[at : at + self.samples(_NEXT_UPSTROKE_WITHIN_S)].max():
            return False
        if time_s < _FIRST_MOMENTS_S and slope < -1.5 * strength[: at + 1].min():
            # A rise after a steep fall: the dicrotic wave of a beat before the first sample.
            return False
        if not rhythm.is_known(time_s):
            return bool(slope > 0.6 * np.abs(strength[max(0, at - self.samples(1.5)) :]).max())
        share, since_s = slope / rhythm.height, rhythm.since_s(time_s)
        if share > np.interp(since_s, *_CERTAIN_SLOPE):
            return True
        if share < _LEAST_SLOPE or since_s < _WEAK_PULSES_AFTER_S:
            return False
        return bool(slope - self._usual_slope(strength, at, time_s) > _EXCESS_SLOPE * rhythm.height)

    def _usual_slope(self, strength: Array, at: int, time_s: float) -> float:
        """The slope this long after earlier full beats: their dicrotic wave, or their decay."""
        since_s, reach = self._rhythm.since_s(time_s), self.samples(0.05)
        slopes = []
        for beat_s, next_s in itertools.pairwise(self._rhythm.full_beats_s):
            index = at - self.samples(time_s - beat_s - since_s)
            if index >= reach and beat_s + since_s < next_s - _UPSTROKE_S:
                slopes.append(strength[index - reach : index + reach + 1].max())
        if slopes:
            return float(np.median(slopes))
        return 0.0 if len(self._rhythm.full_beats_s) > 1 else math.inf

    def _is_step(self, values: Array, smooth: Array) -> bool:
        """Monitors re-centre their trace in jumps, which are too sudden for a weak pulse."""
        span = self.samples(0.02)
        jumps = values[span:] - values[:-span]
        return bool(jumps.max(initial=0) > 0.8 * np.ptp(smooth))

    def _top(self, smooth: Array, upstroke: int) -> float | None:
        """The highest point before the wave falls. A step that never falls has none."""
        after = smooth[upstroke:]
        highest = np.maximum.accumulate(after)
        falls = np.flatnonzero(highest - after > 0.1 * (highest - after[:1]))
        if not len(falls):
            return None
        top = int(after[: falls[0]].argmax())
        return vertex(smooth, upstroke + top) if top else None
