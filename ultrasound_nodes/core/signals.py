"""Pulse, ECG and Doppler signals."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from .arrays import Array
from .clock import NS_PER_S

# A sample's validity is VALID, or a sum of the others. As in Waveform.msg.
VALID, SENSOR_OFF, CLIPPED, MISSING, DOUBTFUL = 0, 1, 2, 4, 8


@dataclass(frozen=True, eq=False)
class Samples:
    """An evenly spaced block of float32 values and uint8 validity, from the stamp on."""

    stamp_ns: int
    rate_hz: float
    values: Array
    validity: Array
    channel: str = ""
    unit: str = ""

    @property
    def stamps_ns(self) -> Array:
        offsets_ns = np.arange(len(self.values)) * (NS_PER_S / self.rate_hz)
        return self.stamp_ns + np.rint(offsets_ns).astype(np.int64)


@dataclass(frozen=True, eq=False)
class Signal:
    """Samples in stamp order: int64 stamps, float32 values, uint8 validity. There may be gaps."""

    stamps_ns: Array
    values: Array
    validity: Array

    @classmethod
    def of(cls, stamps_ns: Array, values: Array, validity: Array | None = None) -> "Signal":
        """In any order. The first of a stamp is kept, and a value that is not finite is MISSING."""
        stamps_ns, first = np.unique(np.asarray(stamps_ns, np.int64), return_index=True)
        values = np.asarray(values, np.float32)[first]
        flags = np.zeros(len(first), np.uint8) if validity is None else np.asarray(validity)[first]
        finite = np.isfinite(values)
        return cls(
            stamps_ns, np.where(finite, values, 0), (flags | ~finite * MISSING).astype(np.uint8)
        )

    @classmethod
    def joined(cls, blocks: Iterable[Samples]) -> "Signal":
        if not (blocks := list(blocks)):
            return cls.of(np.empty(0), np.empty(0))
        # All stamps at once, since a device's blocks hold only a few samples each.
        counts = np.array([len(block.values) for block in blocks])
        places = np.arange(counts.sum()) - np.repeat(counts.cumsum() - counts, counts)
        offsets_ns = places * np.repeat([NS_PER_S / block.rate_hz for block in blocks], counts)
        starts_ns = np.repeat([block.stamp_ns for block in blocks], counts)
        return cls.of(
            starts_ns + np.rint(offsets_ns).astype(np.int64),
            np.concatenate([block.values for block in blocks]),
            np.concatenate([block.validity for block in blocks]),
        )

    def __len__(self) -> int:
        return len(self.stamps_ns)

    @property
    def rate_hz(self) -> float:
        """From the usual step; 0 with fewer than two samples."""
        return NS_PER_S / float(np.median(np.diff(self.stamps_ns))) if len(self) > 1 else 0.0

    def between(self, first_ns: int, last_ns: int) -> "Signal":
        part = slice(*np.searchsorted(self.stamps_ns, (first_ns, last_ns + 1)))
        return Signal(self.stamps_ns[part], self.values[part], self.validity[part])


NO_SIGNAL = Signal.joined(())


@dataclass(frozen=True, eq=False)
class Physiology:
    """What was recorded beside the images. `doppler` has one value per Doppler image: its sum."""

    pulse: Signal = NO_SIGNAL
    ecg: Signal = NO_SIGNAL
    doppler: Signal = NO_SIGNAL


@dataclass(frozen=True, eq=False)
class DopplerImage:
    """Doppler power, uint8 or uint16, from a stream with its own stamps or from an overlay."""

    stamp_ns: int
    power: Array


def is_present(signal: Signal) -> Array:
    """Which samples hold a measurement, even a clipped or doubtful one."""
    return signal.validity & (SENSOR_OFF | MISSING) == 0
