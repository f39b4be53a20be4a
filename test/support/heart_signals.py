"""Scans with a known delay and distension, driven by recorded or made-up pulses."""

import functools
from dataclasses import dataclass

import numpy as np
from scipy.signal import butter, savgol_filter, sosfiltfilt

from ultrasound_nodes.core.signals import Physiology, Signal
from ultrasound_nodes.formats.signal_files import read_signal

RECORDS = ("bidmc01", "bidmc17", "bidmc26", "bidmc42")
EPOCH_NS = 1_700_000_000 * 10**9

# How a scanner might turn flow into a Doppler sum. None is the estimator's own broken line.
RESPONSES = {
    "linear": lambda flow: flow,
    "half_wave": lambda flow: np.maximum(flow, 0),
    "full_wave": np.abs,
    "squared": lambda flow: np.maximum(flow + 0.4, 0) ** 2,
    "saturating": lambda flow: np.tanh(2.5 * flow),
}


def stamps(times_s):
    return EPOCH_NS + np.rint(np.asarray(times_s) * 1e9).astype(np.int64)


def seconds(signal):
    return (signal.stamps_ns - EPOCH_NS) / 1e9


@functools.cache
def recorded(data, record, kind="ppg"):
    folder = "bidmc" if record in RECORDS else "mitdb"
    signal = read_signal(data / folder / f"{record}.hea", kind)
    return Signal(signal.stamps_ns - signal.stamps_ns[0] + EPOCH_NS, signal.values, signal.validity)


def made_up_pulse(peaks_s, heights=1.0):
    """A quick rise and a slow fall at each peak, at 100 Hz."""
    times_s = np.arange(0, peaks_s[-1] + 1, 0.01)
    since_s = times_s[:, None] - peaks_s
    waves = np.exp(-0.5 * (since_s / np.where(since_s < 0, 0.06, 0.2)) ** 2)
    return Signal.of(stamps(times_s), (waves * heights).sum(axis=1))


@dataclass(frozen=True)
class Scan:
    stamps_ns: np.ndarray
    physiology: Physiology
    distension: np.ndarray


def scan(pulse, start_s, length_s, delay_s, response="linear", noise=0.1, seed=0):
    """Frames at 30 Hz and Doppler at 12 Hz. `noise` is a share of the Doppler pulsation's SD."""
    random = np.random.default_rng(seed)
    near = pulse.between(*stamps([start_s + delay_s - 8, start_s + delay_s + length_s + 8]))
    pulse_s, values = seconds(near), near.values.astype(float)

    doppler_s = start_s + np.arange(random.uniform(0, 1 / 12), length_s, 1 / 12)
    slopes = savgol_filter(values, 7, 2, deriv=1)
    flow = np.interp(doppler_s + delay_s, pulse_s, slopes / np.percentile(slopes, 98))
    sums = RESPONSES[response](flow)
    sums = sums / sums.std()
    gain, offset = (
        np.sin(2 * np.pi * (doppler_s / random.uniform(8, 25) + random.uniform())) for _ in range(2)
    )
    sums = (1 + 0.4 * gain) * (sums + 3) + 2 * offset + random.normal(0, noise, len(sums))
    # The stamps jitter, as those of a grabbed screen do.
    doppler = Signal.of(stamps(doppler_s + random.normal(0, 0.002, len(sums))), 1e4 * (sums + 10))

    frames_s = start_s + np.arange(0, length_s, 1 / 30)
    # The finger's slow wander is not the artery's. Each beat keeps its own height and shape.
    wall = sosfiltfilt(butter(2, 0.3, "high", fs=near.rate_hz, output="sos"), values)
    wall = np.interp(frames_s + delay_s, pulse_s, wall)
    # The swing is a usual second's, so that one knock on the sensor does not set the scale.
    by_second = wall[: len(wall) // 30 * 30].reshape(-1, 30)
    low, high = np.median(by_second.min(axis=1)), np.median(by_second.max(axis=1))
    return Scan(stamps(frames_s), Physiology(pulse, doppler=doppler), (wall - low) / (high - low))
