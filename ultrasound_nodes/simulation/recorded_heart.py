"""A heart that follows a recorded pulse."""

import functools

import numpy as np

from ..core.arrays import Array, Floats
from ..core.clock import NS_PER_S
from ..core.errors import SettingError
from ..core.signals import MISSING, VALID, Signal

_SHORTEST_S, _LOWEST_RATE_HZ = 2.0, 10.0
# A vessel does not follow the oximeter's noise and rounding.
_SMOOTHING_S = 0.012
_REFRACTORY_S, _BEAT_TO_UPSTROKE_S = 0.3, 0.11


class RecordedHeart:
    """The recording's first sample is at `start_s`. It repeats, before that and after its end."""

    def __init__(self, pulse: Signal, start_s: float) -> None:
        valid = pulse.validity == VALID
        self.rate_hz = pulse.rate_hz
        if self.rate_hz < _LOWEST_RATE_HZ or valid.sum() < _SHORTEST_S * self.rate_hz:
            raise SettingError(
                f"The recorded pulse cannot drive a vessel: it needs {_SHORTEST_S:g} s of valid "
                f"samples, at {_LOWEST_RATE_HZ:g} Hz or more."
            )
        self._start_s = start_s
        places = (pulse.stamps_ns - pulse.stamps_ns[0]) * (self.rate_hz / NS_PER_S)
        even = np.arange(round(places[-1]) + 1)
        self._values = np.interp(even, places, pulse.values)
        nearest = np.rint(np.interp(even, places, np.arange(len(pulse)))).astype(int)
        in_gap = np.abs(places[nearest] - even) > 0.75
        self._validity = np.where(in_gap, MISSING, pulse.validity[nearest]).astype(np.uint8)

        low, high = np.percentile(pulse.values[valid], (2, 98))
        if high <= low:
            raise SettingError("The recorded pulse cannot drive a vessel: it is flat.")
        bridged = np.interp(even, places[valid], pulse.values[valid])
        self._levels = np.clip((self._smoothed(bridged) - low) / (high - low), -0.5, 1.5)

    def level(self, times_s: Floats) -> Floats:
        before, share = np.divmod((times_s - self._start_s) * self.rate_hz, 1)
        first, second = (
            self._levels[(before.astype(np.int64) + step) % len(self._levels)] for step in (0, 1)
        )
        return first + share * (second - first)

    def reading(self, times_s: Floats) -> tuple[Floats, Array]:
        places = np.rint((times_s - self._start_s) * self.rate_hz).astype(np.int64)
        places %= len(self._values)
        return self._values[places], self._validity[places]

    def beats(self, first_s: float, last_s: float) -> tuple[Floats, Array]:
        length_s = len(self._levels) / self.rate_hz
        first, last = ((time_s - self._start_s) // length_s for time_s in (first_s, last_s))
        repeats_s = self._start_s + np.arange(first, last + 2)[:, None] * length_s
        times_s = (repeats_s + self._upstrokes_s - _BEAT_TO_UPSTROKE_S).ravel()
        times_s = times_s[(times_s >= first_s) & (times_s <= last_s)]
        return times_s, np.zeros(len(times_s), bool)

    @functools.cached_property
    def _upstrokes_s(self) -> Floats:
        slope = np.gradient(self._levels)
        reach = round(_REFRACTORY_S * self.rate_hz)
        around = np.lib.stride_tricks.sliding_window_view(np.pad(slope, reach), 2 * reach + 1)
        steepest = around.argmax(axis=1) == reach
        return np.flatnonzero(steepest & (slope > 0.3 * np.percentile(slope, 98))) / self.rate_hz

    def _smoothed(self, values: Floats) -> Floats:
        sigma = _SMOOTHING_S * self.rate_hz
        reach = int(3 * sigma) + 1
        window = np.exp(-((np.arange(-reach, reach + 1) / sigma) ** 2) / 2)
        return np.convolve(np.pad(values, reach, "wrap"), window / window.sum(), "valid")
