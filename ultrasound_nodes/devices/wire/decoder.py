"""Readings from a stream of bytes. The result does not depend on how the bytes are split."""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

from ...core.signals import VALID


class Reading(NamedTuple):
    value: float
    validity: int = VALID
    lost_before: int = 0


class Decoder(ABC):
    """Gives nothing until it has `recognised` its device, by a long run of sound readings.

    Bytes read at a wrong baud rate form a frame now and then, but not many in a row.
    """

    proof_length: ClassVar[int] = 20

    def __init__(self) -> None:
        self.recognised = False
        self.notice = ""  # Why no readings come, if the device has said.
        self._readings: list[Reading] = []

    def feed(self, data: bytes) -> list[Reading]:
        self._parse(data)
        if not self.recognised:
            return []
        readings, self._readings = self._readings, []
        return readings

    @abstractmethod
    def _parse(self, data: bytes) -> None:
        """Call `_accept` for each reading, and `_fault` for bytes that fit nowhere."""

    def _accept(self, reading: Reading) -> None:
        self._readings.append(reading if self._readings or self.recognised else _first(reading))
        self.recognised = self.recognised or len(self._readings) >= self.proof_length

    def _fault(self) -> None:
        if not self.recognised:
            self._readings.clear()


def _first(reading: Reading) -> Reading:
    return reading._replace(lost_before=0)


class FrameDecoder(Decoder):
    """Frames of one size. After a fault it slides along until several in a row fit."""

    size: ClassVar[int]
    frames_to_lock: ClassVar[int] = 3
    counter_modulus: ClassVar[int] = 0  # 0 if frames are not numbered.

    def __init__(self) -> None:
        super().__init__()
        self._buffer = b""
        self._previous = b""
        self._locked = False
        self._skipped = 0

    @abstractmethod
    def _fits(self, frame: bytes) -> bool: ...

    @abstractmethod
    def _read(self, frame: bytes) -> tuple[float, int]:
        """The value and its validity."""

    def _counter(self, frame: bytes) -> int:
        return 0

    def _lost_before(self, frame: bytes, damaged: int) -> int:
        """`damaged` is how many frames the skipped bytes would have made."""
        if not self.counter_modulus or not self._previous:
            return damaged
        lost = self._missed(self._previous, frame)
        # A short counter may have gone round while the frames were unreadable.
        turns = max(0, round((damaged - lost) / self.counter_modulus))
        return lost + turns * self.counter_modulus

    def _missed(self, before: bytes, frame: bytes) -> int:
        return (self._counter(frame) - self._counter(before) - 1) % (self.counter_modulus or 1)

    def _parse(self, data: bytes) -> None:
        buffer, start = self._buffer + data, 0
        while start + self.size * (1 if self._locked else self.frames_to_lock) <= len(buffer):
            if not self._locked and not self._locks_at(buffer, start):
                self._fault()
                self._skipped += 1
                start += 1
                continue
            frame = buffer[start : start + self.size]
            if self._locked and (not self._fits(frame) or self._missed(self._previous, frame)):
                self._locked = False
                continue
            lost = self._lost_before(frame, round(self._skipped / self.size))
            self._accept(Reading(*self._read(frame), lost))
            self._previous, self._locked, self._skipped = frame, True, 0
            start += self.size
        self._buffer = buffer[start:]

    def _locks_at(self, buffer: bytes, start: int) -> bool:
        before = b""
        for at in range(start, start + self.size * self.frames_to_lock, self.size):
            frame = buffer[at : at + self.size]
            if not self._fits(frame) or (before and self._missed(before, frame)):
                return False
            before = frame
        return True
