"""The Contec CMS50D+ pulse oximeter, whose two firmwares have nothing in common."""

from dataclasses import dataclass

from ...core.signals import DOUBTFUL, SENSOR_OFF, VALID
from .decoder import Decoder, FrameDecoder, Reading
from .source import SerialSource, baud_setting, parity_setting

_RATE_HZ = 60.0
_LIVE, _LIVE_SIZE = 0x01, 9


class ContecOldDecoder(FrameDecoder):
    """Five bytes, of which only the first has its top bit set."""

    size = 5

    def _fits(self, frame: bytes) -> bool:
        return frame[0] >= 0x80 > max(frame[1:])

    def _read(self, frame: bytes) -> tuple[float, int]:
        finger_out, probe_fault, searching = frame[0] & 0x10, frame[2] & 0x10, frame[2] & 0x20
        if finger_out or probe_fault:
            return frame[1], SENSOR_OFF
        return frame[1], DOUBTFUL if searching else VALID


class ContecDecoder(Decoder):
    """Packets of several types and sizes. Only the type byte has its top bit clear."""

    def __init__(self) -> None:
        super().__init__()
        self._packet = bytearray()
        self._skipped = 0

    def _parse(self, data: bytes) -> None:
        for byte in data:
            if byte < 0x80:
                self._end_other_packet()
            self._packet.append(byte)
            if len(self._packet) < _LIVE_SIZE:
                continue
            if self._packet[0] == _LIVE:
                self._end_live_packet()
            else:
                self._end_other_packet()

    def _end_other_packet(self) -> None:
        is_answer = len(self._packet) > 1 and _LIVE < self._packet[0] < 0x80
        if self._packet and not is_answer:
            self._fault()
            self._skipped += len(self._packet)
        self._packet.clear()

    def _end_live_packet(self) -> None:
        finger_out, searching = self._packet[1] & 0x01, self._packet[1] & 0x02
        validity = SENSOR_OFF if finger_out else DOUBTFUL if searching else VALID
        self._accept(Reading(self._packet[3] & 0x7F, validity, round(self._skipped / _LIVE_SIZE)))
        self._packet.clear()
        self._skipped = 0


def _command(code: int) -> bytes:
    return bytes([0x7D, 0x81, code]).ljust(_LIVE_SIZE, b"\x80")


@dataclass(frozen=True)
class ContecOld(SerialSource):
    """A Contec CMS50D+ with firmware before 4.6."""

    baud: int = baud_setting(19200)
    parity: str = parity_setting("odd")

    device = "Contec CMS50D+ (old firmware)"
    channel = "pleth"
    also_check = " and the parity"

    def decoder(self) -> Decoder:
        return ContecOldDecoder()

    def nominal_rate_hz(self) -> float:
        return _RATE_HZ


class Contec(SerialSource):
    """A Contec CMS50D+ with firmware 4.6."""

    device = "Contec CMS50D+ (firmware 4.6)"
    channel = "pleth"
    keep_alive_command = _command(0xAF)
    stop_command = _command(0xA2)

    def decoder(self) -> Decoder:
        return ContecDecoder()

    def nominal_rate_hz(self) -> float:
        return _RATE_HZ

    def start_commands(self) -> tuple[bytes, ...]:
        return (_command(0xA1),)
