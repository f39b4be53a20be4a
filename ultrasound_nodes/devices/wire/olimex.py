"""The Olimex SHIELD-EKG-EMG, and other boards that send OpenEEG's packet P2."""

from dataclasses import dataclass

from ...core.settings import setting
from .contact import ContactJudge
from .decoder import Decoder, FrameDecoder
from .source import SerialSource, baud_setting

_HEADER = b"\xa5\x5a\x02"
_MID_SCALE = 512


class OlimexDecoder(FrameDecoder):
    size = 17
    counter_modulus = 256

    def __init__(self, input_number: int, rate_hz: float) -> None:
        super().__init__()
        self._at = 2 + 2 * input_number
        self._contact = ContactJudge(rate_hz)

    def _fits(self, frame: bytes) -> bool:
        return frame.startswith(_HEADER) and max(frame[4:16:2]) <= 3

    def _counter(self, frame: bytes) -> int:
        return frame[3]

    def _read(self, frame: bytes) -> tuple[float, int]:
        count = frame[self._at] << 8 | frame[self._at + 1]
        return count - _MID_SCALE, self._contact.validity(count)


@dataclass(frozen=True)
class Olimex(SerialSource):
    """An Olimex ECG shield or an OpenEEG board."""

    baud: int = baud_setting(57600)
    input: int = setting(1, "The channel that carries the ECG.", low=1, high=6)
    rate_hz: float = setting(
        250.0, "250 for Olimex's sketch, 256 for OpenEEG.", unit="Hz", low=50, high=2000
    )

    device = "Olimex or OpenEEG board"
    channel = "ecg"

    def decoder(self) -> Decoder:
        return OlimexDecoder(self.input, self.rate_hz)

    def nominal_rate_hz(self) -> float:
        return self.rate_hz
