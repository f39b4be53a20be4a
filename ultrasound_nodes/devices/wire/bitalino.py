"""The BITalino (r)evolution board, reading one input."""

from dataclasses import dataclass

from ...core.errors import SettingError
from ...core.settings import setting
from .contact import ContactJudge
from .decoder import Decoder, FrameDecoder
from .source import SerialSource

_RATE_COMMANDS = {100: b"\x83", 1000: b"\xc3"}
_POLYNOMIAL = 0b10011
_RANGE_MV = 3.0


class BitalinoDecoder(FrameDecoder):
    """There is no header: only the CRC and the counter show where a frame begins."""

    size = 3
    frames_to_lock = 4
    counter_modulus = 16

    def __init__(self, rate_hz: float) -> None:
        super().__init__()
        self._contact = ContactJudge(rate_hz)

    def _fits(self, frame: bytes) -> bool:
        remainder = int.from_bytes(frame, "big") & ~0x0F
        while (excess := remainder.bit_length() - _POLYNOMIAL.bit_length()) >= 0:
            remainder ^= _POLYNOMIAL << excess
        return remainder == frame[2] & 0x0F

    def _counter(self, frame: bytes) -> int:
        return frame[2] >> 4

    def _read(self, frame: bytes) -> tuple[float, int]:
        count = (frame[1] & 0x0F) << 6 | frame[0] >> 2
        return _RANGE_MV * (count / 1024 - 0.5), self._contact.validity(count)


@dataclass(frozen=True)
class Bitalino(SerialSource):
    """A BITalino (r)evolution with its ECG sensor."""

    input: int = setting(2, "The analogue input of the sensor: 2 means A2.", low=1, high=6)
    rate_hz: int = setting(1000, "Samples a second: 100 or 1000.", unit="Hz")

    device = "BITalino"
    channel, unit = "ecg", "mV"
    # The other stop command, 00, would change an idle board's battery threshold.
    stop_command = b"\xff"

    def __post_init__(self) -> None:
        if self.rate_hz not in _RATE_COMMANDS:
            raise SettingError(f"Setting 'rate_hz' is {self.rate_hz}, but must be 100 or 1000.")

    def decoder(self) -> Decoder:
        return BitalinoDecoder(self.rate_hz)

    def nominal_rate_hz(self) -> float:
        return self.rate_hz

    def start_commands(self) -> tuple[bytes, ...]:
        # A board left running takes no new rate.
        return self.stop_command, _RATE_COMMANDS[self.rate_hz], bytes([2 << self.input | 0x01])
