"""What drives a vessel. Times are seconds on the oximeter's clock, from the scan's start."""

from typing import Protocol

import numpy as np

from ..core.arrays import Array, Floats
from .settings import SimulationSettings

# The waves of a pulse: delay after the beat and width in seconds, and height.
_PULSE_WAVES = ((0.16, 0.052, 0.72), (0.27, 0.085, 0.5), (0.5, 0.12, 0.33))
# The P, Q, R, S and T waves likewise, in millivolts. A ventricular beat is wide and has no P.
_SINUS_WAVES = (
    (-0.16, 0.022, 0.12),
    (-0.028, 0.008, -0.12),
    (0.0, 0.011, 1.1),
    (0.03, 0.009, -0.25),
    (0.25, 0.045, 0.28),
)
_ECTOPIC_WAVES = ((0.0, 0.026, 1.4), (0.07, 0.028, -0.5), (0.27, 0.06, -0.4))
# How far a beat's waves reach, before and after it.
BEAT_REACH_S = 1.5
# Breathing and a slower rhythm modulate the rate: periods in beats, and shares of the variation.
_RHYTHM_BEATS = np.array([4.3, 11.7, 37.0])
_RHYTHM_SHARES = np.array([0.9, 0.8, 0.7])
_PREMATURITY, _ECTOPIC_STRENGTH = 0.38, 0.55
_PULSE_RATE_HZ = 100.0


class Heart(Protocol):
    @property
    def rate_hz(self) -> float:
        """The oximeter's sampling rate."""

    def level(self, times_s: Floats) -> Floats:
        """The pulse, from about 0 in diastole to about 1 in systole."""

    def reading(self, times_s: Floats) -> tuple[Floats, Array]:
        """The oximeter's values and their validity."""

    def beats(self, first_s: float, last_s: float) -> tuple[Floats, Array]:
        """When each beat in this span begins, and whether it is ectopic."""


class SyntheticHeart:
    """Each beat depends on its number and the seed alone, so the heart has no start or end."""

    rate_hz = _PULSE_RATE_HZ

    def __init__(self, settings: SimulationSettings) -> None:
        self._settings = settings
        self._period_s = 60 / settings.heart_rate_bpm
        self._phases = np.random.default_rng([settings.seed, 3]).uniform(0, 2 * np.pi, 3)
        self._sways = settings.heart_variation * _RHYTHM_SHARES * _RHYTHM_BEATS / (2 * np.pi)
        # A fast heart ejects faster too.
        self._stretch = min(self._period_s / 0.85, 1.4) ** 0.7

    def beats(self, first_s: float, last_s: float) -> tuple[Floats, Array]:
        spare = int(self._sways.sum()) + 3
        first, last = int(first_s // self._period_s), int(last_s // self._period_s)
        numbers = np.arange(first - spare, last + spare)
        drawn = _uniform(numbers, self._settings.seed) < self._settings.ectopic_share
        # An ectopic beat leaves the sinus rhythm running, so a long pause follows it.
        turns = 2 * np.pi * numbers[:, None] / _RHYTHM_BEATS + self._phases
        sinus_s = (numbers + (np.sin(turns) * self._sways).sum(axis=1)) * self._period_s
        times_s = sinus_s[1:] - _PREMATURITY * drawn[1:] * np.diff(sinus_s)
        inside = (times_s >= first_s) & (times_s <= last_s)
        return times_s[inside], drawn[1:][inside]

    def level(self, times_s: Floats) -> Floats:
        beats_s, ectopic = self.beats(times_s.min() - BEAT_REACH_S, times_s.max() + BEAT_REACH_S)
        waves = _waves((times_s[:, None] - beats_s) / self._stretch, _PULSE_WAVES)
        return waves @ np.where(ectopic, _ECTOPIC_STRENGTH, 1.0)

    def reading(self, times_s: Floats) -> tuple[Floats, Array]:
        noise = _noise(times_s, self._settings.seed + 1)
        return self.level(times_s) + 0.003 * noise, np.zeros(len(times_s), np.uint8)


def ecg_mv(heart: Heart, times_s: Floats, seed: int) -> Floats:
    """One lead, with an R peak where each beat begins."""
    beats_s, ectopic = heart.beats(times_s.min() - BEAT_REACH_S, times_s.max() + BEAT_REACH_S)
    since_s = times_s[:, None] - beats_s
    waves = np.where(ectopic, _waves(since_s, _ECTOPIC_WAVES), _waves(since_s, _SINUS_WAVES))
    breathing = 0.05 * np.sin(2 * np.pi * 0.27 * times_s)
    return waves.sum(axis=1) + breathing + 0.01 * _noise(times_s, seed + 2)


def _waves(since_s: Floats, waves: tuple[tuple[float, float, float], ...]) -> Floats:
    delays_s, widths_s, heights = np.transpose(waves)
    return np.exp(-(((since_s[..., None] - delays_s) / widths_s) ** 2) / 2) @ heights


def _uniform(keys: Array, seed: int) -> Floats:
    """A number from 0 to 1 for each whole key, whichever others are asked for with it."""
    mixed = keys.astype(np.int64).view(np.uint64) + np.uint64((seed + 1) << 32)
    for _ in range(3):
        mixed = (mixed ^ (mixed >> np.uint64(29))) * np.uint64(0x9E3779B97F4A7C15)
    return (mixed >> np.uint64(11)) * 2.0**-53


def _noise(times_s: Floats, seed: int) -> Floats:
    """White, with a standard deviation of 1."""
    return (_uniform(np.rint(times_s * 1000), seed) - 0.5) * np.sqrt(12)
