"""A pulse or an ECG on an even grid, with what is known of each sample."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ..core.arrays import Array, Floats
from ..core.clock import NS_PER_S
from ..core.signals import VALID, Signal, is_present

# Too short to hide an upstroke, so a dropped sample or two does not cost a beat.
_BRIDGED_GAP_S = 0.05
# Takes out an oximeter's quantisation steps. It is symmetric, so it delays nothing.
_SMOOTHING_S = 0.012


@dataclass(frozen=True, eq=False)
class Trace:
    """Times are in seconds. Where it is `lost`, the values are only a straight line across."""

    times_s: Floats
    values: Floats
    lost: Array
    doubtful: Array

    @classmethod
    def of(cls, signal: Signal, origin_ns: int) -> "Trace":
        """`signal` must have two samples that are present. Times count from `origin_ns`."""
        present = is_present(signal)
        known_s = (signal.stamps_ns[present] - origin_ns) / NS_PER_S
        step_s = 1 / signal.rate_hz
        count = max(2, round((known_s[-1] - known_s[0]) / step_s) + 1)
        times_s = np.linspace(known_s[0], known_s[-1], count)
        before = np.clip(np.searchsorted(known_s, times_s, "right") - 1, 0, len(known_s) - 2)
        return cls(
            times_s,
            np.interp(times_s, known_s, signal.values[present]),
            np.diff(known_s)[before] > max(_BRIDGED_GAP_S, 1.5 * step_s),
            signal.validity[present][before] != VALID,
        )

    def smoothed(self) -> Floats:
        step_s = self.times_s[1] - self.times_s[0]
        return gaussian_filter1d(self.values, _SMOOTHING_S / step_s, mode="nearest")

    def is_lost_within(self, first_s: Floats, last_s: Floats) -> Array:
        """Whether each span holds a lost sample, or passes an end of the trace."""
        lost_before = np.concatenate([[0], np.cumsum(self.lost)])
        first, last = np.searchsorted(self.times_s, (first_s, last_s))
        beyond = (first_s < self.times_s[0]) | (last_s > self.times_s[-1])
        return beyond | (lost_before[last] > lost_before[first])
