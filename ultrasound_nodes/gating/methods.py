"""The built-in gating plugins."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ..core.arrays import Floats
from ..core.settings import setting
from .cycles import Cycles, taper
from .protocol import Source
from .pulse_shape import PulseShape


@dataclass(frozen=True)
class NormalisedPulse:
    """The level of the mean pulse shape, mapped onto each beat: 0 at the trough, 1 at the peak."""

    source: ClassVar[Source] = "pulse"
    cyclic: ClassVar[bool] = False

    max_departure: float = setting(
        0.25,
        "A frame gets no phase where the recorded pulse is this far from the mean shape, as a "
        "share of the usual swing.",
        low=0.01,
        high=10,
    )

    def phases(self, times_s: Floats, cycles: Cycles) -> tuple[Floats, Floats]:
        shape = PulseShape(cycles)
        levels = shape.mapped_levels(times_s)
        departures = np.abs(levels - shape.recorded_levels(times_s))
        here = taper(departures, self.max_departure / 3, self.max_departure)
        # A beat of quite another shape still crosses the mean one, by chance.
        throughout = taper(
            shape.departures(), self.max_departure * 2 / 3, self.max_departure * 4 / 3
        )
        return levels, here * throughout[cycles.index_at(times_s)]


@dataclass(frozen=True)
class PeakToPeak:
    """The fraction of the time from one pulse peak to the next."""

    source: ClassVar[Source] = "pulse"
    cyclic: ClassVar[bool] = True

    def phases(self, times_s: Floats, cycles: Cycles) -> tuple[Floats, Floats]:
        return cycles.fractions_at(times_s), np.ones(len(times_s))


@dataclass(frozen=True)
class TroughToPeak:
    """A level that runs straight from 0 at each trough to 1 at the next peak, and back."""

    source: ClassVar[Source] = "pulse"
    cyclic: ClassVar[bool] = False

    def phases(self, times_s: Floats, cycles: Cycles) -> tuple[Floats, Floats]:
        turns_s = np.sort(np.concatenate([cycles.beats_s, cycles.troughs_s()]))
        levels = 1.0 - np.arange(len(turns_s)) % 2
        return np.interp(times_s, turns_s, levels), np.ones(len(times_s))


@dataclass(frozen=True)
class RWave:
    """The fraction of the time from one R peak of the ECG to the next. It needs no Doppler."""

    source: ClassVar[Source] = "ecg"
    cyclic: ClassVar[bool] = True

    def phases(self, times_s: Floats, cycles: Cycles) -> tuple[Floats, Floats]:
        return cycles.fractions_at(times_s), np.ones(len(times_s))
