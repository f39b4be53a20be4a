"""Filters whose output is the same to the last bit however their input is split."""

import numpy as np
from scipy.signal import butter, lfilter, sosfilt

from ...core.arrays import Array


class Butterworth:
    """Causal. One edge makes a low pass and two a band pass; edges stay below half the rate."""

    def __init__(self, rate_hz: float, *edges_hz: float, order: int = 2) -> None:
        edges = np.array(edges_hz) * min(1.0, 0.45 * rate_hz / max(edges_hz))
        kind = "lowpass" if len(edges) == 1 else "bandpass"
        self._sections = butter(order, edges.squeeze(), kind, fs=rate_hz, output="sos")
        self._state = np.zeros((len(self._sections), 2))

    def __call__(self, values: Array) -> Array:
        filtered, self._state = sosfilt(self._sections, values, zi=self._state)
        return np.asarray(filtered)


class Taps:
    """A causal weighted sum of the latest samples."""

    def __init__(self, weights: Array) -> None:
        self._weights = weights
        self._state = np.zeros(max(1, len(weights) - 1))

    def __call__(self, values: Array) -> Array:
        # With a denominator of [1], SciPy convolves, and rounds differently at a block's edge.
        filtered, self._state = lfilter(self._weights, [1.0, 0.0], values, zi=self._state)
        return np.asarray(filtered)


def vertex(values: Array, index: int) -> float:
    """Where the parabola through a maximum and its neighbours peaks."""
    if not 0 < index < len(values) - 1:
        return float(index)
    before, at, after = values[index - 1 : index + 2]
    bend = before - 2 * at + after
    return index + (min(0.5, max(-0.5, float((before - after) / (2 * bend)))) if bend < 0 else 0.0)
