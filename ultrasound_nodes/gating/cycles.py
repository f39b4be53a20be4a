"""The intervals from one beat to the next, and how far each can be trusted."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..core.arrays import Array, Floats
from ..core.drops import IRREGULAR_BEAT, NO_BEAT, SIGNAL_LOST
from .trace import Trace

_LONGEST_CYCLE_S = 2.5
_NEIGHBOURS = 4
# Shares of the usual length. Breathing explains the first; a missed beat exceeds the second.
_HARMLESS_DEVIATION, _FATAL_DEVIATION = 0.1, 0.5


def taper(amounts: Floats, harmless: float, fatal: float) -> Floats:
    """A certainty that falls from 1 at `harmless` to 0 at `fatal`."""
    return np.clip((fatal - amounts) / (fatal - harmless), 0, 1)


def usual(values: Floats, whole: Array) -> Floats:
    """For each cycle, the median over the nearest whole ones: rate and amplitude both wander."""
    kept = values[whole]
    medians = np.median(sliding_window_view(kept, min(len(kept), 2 * _NEIGHBOURS + 1)), axis=1)
    return medians[np.clip(np.cumsum(whole) - 1 - _NEIGHBOURS, 0, len(medians) - 1)]


@dataclass(frozen=True, eq=False)
class Cycles:
    """Cycle i runs from `beats_s[i]` to `beats_s[i + 1]`: pulse peaks, or R peaks.

    Each has a certainty from its timing alone, and where that is 0, a cause.
    """

    trace: Trace
    beats_s: Floats
    certainties: Floats
    causes: Array

    @classmethod
    def of(cls, trace: Trace, beats_s: Floats) -> "Cycles":
        lengths_s = np.diff(beats_s)
        causes = np.full(len(lengths_s), "", object)
        causes[lengths_s > _LONGEST_CYCLE_S] = NO_BEAT
        causes[trace.is_lost_within(beats_s[:-1], beats_s[1:])] = SIGNAL_LOST
        whole = causes == ""
        certainties = np.zeros(len(lengths_s))
        if whole.any():
            deviations = np.abs(lengths_s / usual(lengths_s, whole) - 1)
            certainties = whole * taper(deviations, _HARMLESS_DEVIATION, _FATAL_DEVIATION)
            causes[whole & (certainties == 0)] = IRREGULAR_BEAT
        return cls(trace, beats_s, certainties, causes)

    @property
    def lengths_s(self) -> Floats:
        return np.diff(self.beats_s)

    @property
    def trusted(self) -> Array:
        return self.certainties > 0

    def index_at(self, times_s: Floats) -> Array:
        """The cycle of each time; before the first or after the last, the nearest one."""
        return np.searchsorted(self.beats_s[1:-1], times_s, "right")

    def fractions_at(self, times_s: Floats) -> Floats:
        index = self.index_at(times_s)
        return (times_s - self.beats_s[index]) / self.lengths_s[index]

    def causes_at(self, times_s: Floats) -> Array:
        """Why each time can have no phase; empty where it can."""
        causes = self.causes[self.index_at(times_s)]
        outside = (times_s < self.beats_s[0]) | (times_s >= self.beats_s[-1])
        causes[outside] = NO_BEAT
        step_s = self.trace.times_s[1] - self.trace.times_s[0]
        causes[outside & self.trace.is_lost_within(times_s - step_s, times_s)] = SIGNAL_LOST
        return causes

    def troughs_s(self) -> Floats:
        """When the trace is lowest in each cycle."""
        values, times_s = self.trace.smoothed(), self.trace.times_s
        edges = np.searchsorted(times_s, self.beats_s)
        troughs_s = self.beats_s[:-1] + self.lengths_s / 2
        for index in np.flatnonzero(np.diff(edges) > 2):
            inside = slice(edges[index] + 1, edges[index + 1] - 1)
            troughs_s[index] = times_s[inside][np.argmin(values[inside])]
        return troughs_s
