"""The Medlab EG01010 ECG board, with protocol 1."""

from dataclasses import dataclass

from ...core.errors import SettingError
from ...core.settings import setting
from ...core.signals import CLIPPED, MISSING, SENSOR_OFF, VALID
from .decoder import Decoder, Reading
from .source import SerialSource, baud_setting

_SAMPLES, _BREATHING, _HEART_RATE, _STATE = _MARKERS = range(0xF8, 0xFC)
_LEAD_OFF = 0x11
_BASELINE, _TOP = 128, 246
_RATE_COMMANDS = {300: b"S0", 100: b"S1", 50: b"S2"}
_LEAD_COMMANDS = {"iii": b"G0", "ii": b"G1", "i": b"G2"}
# Nearly any byte is a sample, so noise is known by its large steps: an ECG has few.
_LARGE_STEP, _MOST_LARGE_STEPS = 40, 10


class MedlabDecoder(Decoder):
    """No frames: a marker says what the bytes after it are."""

    proof_length = 50

    def __init__(self) -> None:
        super().__init__()
        self._marker = 0
        self._awaits_value = self._lead_is_off = False
        self._value = self._large_steps = 0

    def _parse(self, data: bytes) -> None:
        for byte in data:
            if self._awaits_value:
                self._take_value(byte)
            elif byte in _MARKERS:
                self.recognised |= self._lead_is_off and self._marker == _STATE
                self._marker, self._awaits_value = byte, byte != _SAMPLES
            elif self.recognised or (self._marker == _SAMPLES and byte <= _TOP):
                self._take_sample(byte)
            else:
                self._fault()

    def _fault(self) -> None:
        super()._fault()
        self._marker = self._large_steps = 0

    def _take_value(self, byte: int) -> None:
        self._awaits_value = False
        if self._marker == _STATE:
            self._lead_is_off = byte == _LEAD_OFF
        elif self._marker == _HEART_RATE and byte:  # A beat was seen, so the leads are on.
            self._lead_is_off = False
        self.notice = "The Medlab EG01010 reports that a lead is off." if self._lead_is_off else ""

    def _take_sample(self, byte: int) -> None:
        if byte > _TOP:
            self._accept(Reading(self._value, MISSING))
            return
        self._large_steps += abs(byte - _BASELINE - self._value) > _LARGE_STEP
        self._value = byte - _BASELINE
        if not self.recognised and self._large_steps > _MOST_LARGE_STEPS:
            self._fault()
            return
        clipping = CLIPPED if byte in (0, _TOP) else VALID
        self._accept(Reading(self._value, clipping | (SENSOR_OFF if self._lead_is_off else VALID)))


@dataclass(frozen=True)
class Medlab(SerialSource):
    """A Medlab EG01010 with protocol 1."""

    baud: int = baud_setting(9600)
    rate_hz: int = setting(300, "Samples a second: 50, 100 or 300.", unit="Hz")
    lead: str = setting("ii", "The lead to record.", choices=("i", "ii", "iii"))

    device = "Medlab EG01010"
    channel = "ecg"
    also_check = " and the electrodes"

    def __post_init__(self) -> None:
        if self.rate_hz not in _RATE_COMMANDS:
            raise SettingError(f"Setting 'rate_hz' is {self.rate_hz}, but must be 50, 100 or 300.")

    def decoder(self) -> Decoder:
        return MedlabDecoder()

    def nominal_rate_hz(self) -> float:
        return self.rate_hz

    def start_commands(self) -> tuple[bytes, ...]:
        # "N" ends the board's simulation, which would pass for a patient.
        return b"N", _RATE_COMMANDS[self.rate_hz], _LEAD_COMMANDS[self.lead]
