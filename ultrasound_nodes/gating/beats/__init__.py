"""Heart beats from an ECG or a pulse wave, by one detector for live and recorded signals."""

import numpy as np

from ...core.arrays import Array
from ...core.errors import SettingError
from ...core.signals import Signal
from .ecg import RPeaks
from .ppg import PulsePeaks
from .stream import BeatDetector
from .stretch import Stretch

__all__ = ["KINDS", "LOWEST_RATE_HZ", "BeatDetector", "beat_detector", "find_beats"]

KINDS: dict[str, type[Stretch]] = {"ecg": RPeaks, "ppg": PulsePeaks}
LOWEST_RATE_HZ = 10.0


def beat_detector(kind: str, rate_hz: float) -> BeatDetector:
    """A detector of R peaks ("ecg") or systolic peaks ("ppg") in samples at `rate_hz`."""
    finder = _finder_of(kind)
    if not LOWEST_RATE_HZ <= rate_hz < np.inf:
        raise SettingError(
            f"Beats cannot be found in a signal sampled at {rate_hz:.3g} Hz. "
            f"It takes at least {LOWEST_RATE_HZ:g} Hz, and 50 Hz or more is advised."
        )
    return BeatDetector(finder, rate_hz)


def find_beats(signal: Signal, kind: str) -> Array:
    """The int64 stamps of all beats. A signal too short or too sparse to show a beat has none."""
    _finder_of(kind)
    if (rate_hz := signal.rate_hz) < LOWEST_RATE_HZ:
        return np.empty(0, np.int64)
    detector = beat_detector(kind, rate_hz)
    return np.array(detector.feed(signal) + detector.flush(), np.int64)


def _finder_of(kind: str) -> type[Stretch]:
    if kind not in KINDS:
        raise SettingError(f"There is no signal kind '{kind}'. Choose from: {', '.join(KINDS)}.")
    return KINDS[kind]
