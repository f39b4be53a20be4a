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
_RATES_HZ = (1, 100_000)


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


def _decode_samples(message: Any) -> tuple[Samples, str]:
    """Without flags every sample is valid. Flags that do not match the samples void them."""
    values, validity = np.array(message.samples, np.float32), np.array(message.validity, np.uint8)
    stamp_ns, rate_hz, problem = decode_time(message.header.stamp), message.sample_rate, ""
    if not _RATES_HZ[0] <= rate_hz <= _RATES_HZ[1]:
        problem = f"A waveform claims {rate_hz:g} samples a second."
        return Samples(stamp_ns, 1.0, values[:0], validity[:0]), problem
    if len(validity) != len(values):
        if len(validity):
            problem = f"A waveform of {len(values)} samples has {len(validity)} flags."
        validity = np.full(len(values), MISSING if problem else 0, np.uint8)
    return Samples(stamp_ns, rate_hz, values, validity), problem


def _decode_doppler(message: Any) -> tuple[Samples, str]:
    try:
        total, problem = float(decode_pixels(message).sum(dtype=np.int64)), ""
    except FormatError as error:
        total, problem = np.nan, str(error)
    stamp_ns = decode_time(message.header.stamp)
    return Samples(stamp_ns, 1.0, np.array([total]), np.zeros(1, np.uint8)), problem


def decode_block(topic: topics.Topic, message: Any) -> tuple[Samples, str]:
    """A signal topic's samples, and what is wrong with the message if they had to be voided."""
    return _decode_doppler(message) if topic == topics.DOPPLER else _decode_samples(message)


class SignalLog:
    """The blocks of each signal topic; with `most`, only that many of the latest."""

    def __init__(self, most: int | None = None) -> None:
        self.blocks: dict[topics.Topic, deque[Samples]] = {
            t: deque(maxlen=most) for t in SIGNAL_TOPICS
        }

    def add(self, topic: topics.Topic, message: Any) -> None:
        self.blocks[topic].append(decode_block(topic, message)[0])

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
    columns = (message.stamps_ns, message.phases, message.certainties, message.drop_causes)
    if len(set(map(len, columns))) > 1:
        raise FormatError("A sweep's stamps, phases, certainties and causes differ in number.")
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
