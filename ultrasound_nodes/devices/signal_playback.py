"""A recorded signal as a pulse oximeter or an ECG. Stamps are the file's, plus an offset."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

import numpy as np

from ..core.clock import NS_PER_S, Clock, paced, to_ns
from ..core.errors import FormatError, SettingError
from ..core.settings import setting
from ..core.signals import Samples, Signal
from ..formats.signal_files import read_signal

_BLOCK_S = 0.04
# A block's even spacing moves no sample further than this from its time in the file, which
# may have been rounded to milliseconds.
_MOST_SHIFT_NS = 1_000_000


def even_blocks(signal: Signal, channel: str = "") -> Iterator[Samples]:
    """Short blocks, which end early where the signal has a gap or is uneven."""
    steps_ns = np.diff(signal.stamps_ns)
    usual_ns = np.quantile(steps_ns, 0.5, method="lower")
    rate_hz = NS_PER_S / float(steps_ns[abs(steps_ns - usual_ns) <= usual_ns / 2].mean())
    most_shift_ns = min(_MOST_SHIFT_NS, steps_ns.min() / 2)
    length = max(1, round(_BLOCK_S * rate_hz))
    offsets_ns = np.arange(length) * (NS_PER_S / rate_hz)
    start = 0
    while start < len(signal):
        elapsed_ns = signal.stamps_ns[start : start + length] - signal.stamps_ns[start]
        astray = abs(elapsed_ns - offsets_ns[: len(elapsed_ns)]) > most_shift_ns
        end = start + (int(astray.argmax()) if astray.any() else len(astray))
        values, validity = signal.values[start:end], signal.validity[start:end]
        yield Samples(int(signal.stamps_ns[start]), rate_hz, values, validity, channel)
        start = end


@dataclass(frozen=True)
class SignalPlayback:
    file: str = setting("", "The WFDB header (.hea) or CSV file.", is_path=True)
    channel: str = setting("", "A channel's name, or its number from 1. Empty finds it by name.")
    rate: float = setting(1.0, "Speed, as a multiple of real time.", low=0.01, high=1000)
    offset_s: float = setting(0.0, "Added to the file's times.", unit="s", low=-2e9, high=2e9)

    plugin: ClassVar[str]
    kind: ClassVar[str]

    def samples(self, clock: Clock) -> Iterator[Samples | str]:
        if not self.file:
            raise SettingError(f"The {self.plugin} plugin has no file. Set {self.plugin}.file.")
        signal = read_signal(Path(self.file), self.kind, self.channel)
        if len(signal) < 2:
            raise FormatError(f"{self.file} has only one sample.")
        signal = Signal(signal.stamps_ns + to_ns(self.offset_s), signal.values, signal.validity)
        # As from a device, a block comes once its last sample has been taken.
        due = ((int(block.stamps_ns[-1]), block) for block in even_blocks(signal, self.channel))
        return paced(due, clock, self.rate)


class WfdbOximeter(SignalPlayback):
    """The pulse in a WFDB record."""

    plugin, kind = "wfdb", "ppg"


class WfdbEcg(SignalPlayback):
    """One ECG lead of a WFDB record."""

    plugin, kind = "wfdb", "ecg"


class CsvOximeter(SignalPlayback):
    """The pulse in a CSV file with a column of times."""

    plugin, kind = "csv", "ppg"


class CsvEcg(SignalPlayback):
    """One ECG lead in a CSV file with a column of times."""

    plugin, kind = "csv", "ecg"
