"""Signals, phases and volume series to and from ROS messages, as in `messages`."""

from collections import deque
from typing import Any

import numpy as np

from ..core.errors import FormatError
from ..core.phases import Phases
from ..core.series import VolumeSeries
from ..core.signals import MISSING, Physiology, Samples, Signal
from . import topics
from .messages import Fields, decode_pixels, decode_time, encode_header, encode_volume

SIGNAL_TOPICS = (topics.PULSE, topics.ECG, topics.DOPPLER)


def encode_samples(samples: Samples, first_sample: int) -> Fields:
    return {
        "header": encode_header(samples.stamp_ns),
        "first_sample": first_sample,
        "sample_rate": float(samples.rate_hz),
        "channel": samples.channel,
        "unit": samples.unit,
        "samples": np.ascontiguousarray(samples.values, np.float32),
        "validity": np.ascontiguousarray(samples.validity, np.uint8),
    }


def _decode_samples(message: Any) -> Samples:
    """Without flags every sample is valid. Flags that do not match the samples void them."""
    values, validity = np.array(message.samples, np.float32), np.array(message.validity, np.uint8)
    if len(validity) != len(values):
        validity = np.full(len(values), MISSING if len(validity) else 0, np.uint8)
    if not 1 <= message.sample_rate < np.inf:
        return Samples(decode_time(message.header.stamp), 1.0, values[:0], validity[:0])
    return Samples(decode_time(message.header.stamp), message.sample_rate, values, validity)


def _decode_doppler(message: Any) -> Samples:
    try:
        total = float(decode_pixels(message).sum(dtype=np.int64))
    except FormatError:
        total = np.nan
    return Samples(decode_time(message.header.stamp), 1.0, np.array([total]), np.zeros(1, np.uint8))


class SignalLog:
    """The blocks of each signal topic; with `most`, only that many of the latest."""

    def __init__(self, most: int | None = None) -> None:
        self.blocks: dict[topics.Topic, deque[Samples]] = {
            t: deque(maxlen=most) for t in SIGNAL_TOPICS
        }

    def add(self, topic: topics.Topic, message: Any) -> None:
        decode = _decode_doppler if topic == topics.DOPPLER else _decode_samples
        self.blocks[topic].append(decode(message))

    def physiology(self, since_ns: float = -np.inf) -> Physiology:
        recent = ([b for b in self.blocks[t] if b.stamp_ns >= since_ns] for t in SIGNAL_TOPICS)
        return Physiology(*map(Signal.joined, recent))


def encode_cardiac_phase(phases: Phases, index: int) -> Fields:
    return {
        "header": encode_header(int(phases.stamps_ns[index])),
        "phase": float(phases.phases[index]),
        "cyclic": phases.cyclic,
        "certainty": float(phases.certainties[index]),
        "drop_cause": phases.causes[index],
        "method": phases.method,
    }


def encode_sweep_phases(sweep_ns: int, phases: Phases | str) -> Fields:
    """Text is the reason why there are none."""
    if isinstance(phases, str):
        return {"header": encode_header(sweep_ns), "error": phases}
    return {
        "header": encode_header(sweep_ns),
        "stamps_ns": phases.stamps_ns.tolist(),
        "phases": phases.phases.tolist(),
        "certainties": phases.certainties.tolist(),
        "drop_causes": [str(cause) for cause in phases.causes],
        "cyclic": phases.cyclic,
        "method": phases.method,
        "pulse_delay": float(phases.pulse_delay_s),
        "pulse_delay_error": float(phases.pulse_delay_error_s),
        "notes": list(phases.notes),
    }


def decode_sweep_phases(message: Any) -> Phases | str:
    return message.error or Phases(
        np.array(message.stamps_ns, np.int64),
        np.array(message.phases),
        np.array(message.certainties),
        list(message.drop_causes),
        message.cyclic,
        message.method,
        message.pulse_delay,
        message.pulse_delay_error,
        tuple(message.notes),
    )


def encode_series(series: VolumeSeries) -> Fields:
    first = series.volumes[0]
    return {
        "header": encode_header(first.stamp_ns, first.frame_id),
        "phases": list(series.centres),
        "cyclic": series.gating.cyclic,
        "method": series.gating.method,
        "coverage": list(series.coverage),
        "volumes": [encode_volume(volume, final=True) for volume in series.volumes],
    }
