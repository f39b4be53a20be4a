"""Nonin Xpod and OEM III pulse oximeters, in data format 2 or 7."""

from dataclasses import dataclass

from ...core.errors import SettingError
from ...core.settings import setting
from ...core.signals import DOUBTFUL, SENSOR_OFF, VALID
from .decoder import Decoder, FrameDecoder
from .source import SerialSource, baud_setting

_RATE_HZ, _PACKET_FRAMES = 75.0, 25
_DISCONNECTED, _ARTEFACT, _OUT_OF_TRACK, _SENSOR_ALARM, _PACKET_START = 0x40, 0x20, 0x10, 0x08, 0x01


class NoninDecoder(FrameDecoder):
    size = 5

    def __init__(self, data_format: int) -> None:
        super().__init__()
        self._is_wide = data_format == 7
        self._place: int | None = None  # In the packet.
        self._place_is_guessed = False

    def _status(self, frame: bytes) -> int:
        return frame[0 if self._is_wide else 1]

    def _fits(self, frame: bytes) -> bool:
        has_header = (self._is_wide or frame[0] == 0x01) and self._status(frame) >= 0x80
        return has_header and frame[3] < 0x80 and sum(frame[:4]) % 256 == frame[4]

    def _read(self, frame: bytes) -> tuple[float, int]:
        value, status = frame[1] << 8 | frame[2] if self._is_wide else frame[2], self._status(frame)
        if status & (_DISCONNECTED | _SENSOR_ALARM):
            return value, SENSOR_OFF
        return value, DOUBTFUL if status & (_ARTEFACT | _OUT_OF_TRACK) else VALID

    def _lost_before(self, frame: bytes, damaged: int) -> int:
        """Frames that vanish whole are noticed only when the next packet starts too soon."""
        self._place_is_guessed |= damaged > 0
        if self._place is not None:
            self._place += damaged + 1
        if not self._status(frame) & _PACKET_START:
            return damaged
        short_by = -(self._place or 0) % _PACKET_FRAMES
        # A packet that seems nearly empty is then one whose losses were overestimated.
        if self._place_is_guessed and short_by > _PACKET_FRAMES // 2:
            short_by = 0
        self._place, self._place_is_guessed = 0, False
        return damaged + short_by


@dataclass(frozen=True)
class Nonin(SerialSource):
    """A Nonin Xpod or OEM III."""

    baud: int = baud_setting(9600)
    format: int = setting(2, "The data format that the device sends: 2 or 7.")

    device = "Nonin oximeter"
    channel = "pleth"
    also_check = " and the format (2 or 7)"

    def __post_init__(self) -> None:
        if self.format not in (2, 7):
            raise SettingError(f"Setting 'format' is {self.format}, but must be 2 or 7.")

    def decoder(self) -> Decoder:
        return NoninDecoder(self.format)

    def nominal_rate_hz(self) -> float:
        return _RATE_HZ
