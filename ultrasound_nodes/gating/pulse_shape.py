"""The mean pulse shape of a scan (Hennersperger et al., equations 2 to 4)."""

import numpy as np
from scipy.interpolate import CubicSpline

from ..core.arrays import Floats
from .cycles import Cycles, usual

_POINTS = 101
_LONGEST_RISE = 0.6  # of a cycle


class PulseShape:
    """The weighted mean of the trusted cycles, laid over each of them."""

    def __init__(self, cycles: Cycles) -> None:
        trusted, lengths_s = cycles.trusted, cycles.lengths_s
        self._cycles = cycles
        self._recorded = CubicSpline(cycles.trace.times_s, cycles.trace.smoothed())

        # A heart changes its rate by changing its pause, so only the falling limb is stretched.
        rise_s = np.median((cycles.beats_s[1:] - cycles.troughs_s())[trusted])
        feet_s = cycles.beats_s[1:] - np.minimum(rise_s, _LONGEST_RISE * lengths_s)
        self._knots_s = np.sort(np.concatenate([cycles.beats_s, feet_s]))
        self._knot_positions = np.arange(len(self._knots_s)) / 2

        grid = np.linspace(0, 1, _POINTS)
        positions = np.arange(len(lengths_s))[:, None] + grid
        beats = self._recorded(np.interp(positions, self._knot_positions, self._knots_s))
        lows, swings = beats.min(axis=1), np.ptp(beats, axis=1)
        self._lows, self._swings = usual(lows, trusted), _nonzero(usual(swings, trusted))

        mean_length_s = lengths_s[trusted].mean()
        weights = trusted * np.clip(1 - np.abs(lengths_s / mean_length_s - 1), 1e-6, 1)
        # Each beat is scaled first, or one movement of the finger would outweigh the rest.
        mean = weights @ ((beats - lows[:, None]) / _nonzero(swings)[:, None])
        mean -= grid * (mean[-1] - mean[0])
        mean[-1] = mean[0]
        levels = (mean - mean.min()) / _nonzero(np.ptp(mean))
        self._shape = CubicSpline(grid, levels, bc_type="periodic")

    def mapped_levels(self, times_s: Floats) -> Floats:
        return np.clip(self._shape(np.interp(times_s, self._knots_s, self._knot_positions)), 0, 1)

    def recorded_levels(self, times_s: Floats) -> Floats:
        """The pulse itself, on the scale of the beats around it, so that a weak beat stays weak."""
        index = self._cycles.index_at(times_s)
        return (self._recorded(times_s) - self._lows[index]) / self._swings[index]

    def departures(self) -> Floats:
        """For each cycle, the mean distance of the recorded level from the mapped one."""
        fractions = (np.arange(_POINTS) + 0.5) / _POINTS
        times_s = self._cycles.beats_s[:-1, None] + self._cycles.lengths_s[:, None] * fractions
        return np.abs(self.recorded_levels(times_s) - self.mapped_levels(times_s)).mean(axis=1)


def _nonzero(swings: Floats) -> Floats:
    return np.where(swings > 0, swings, 1.0)
