"""BerryMed pulse oximeters, and other modules with the BCI protocol."""

from dataclasses import dataclass

from ...core.settings import setting
from ...core.signals import DOUBTFUL, MISSING, SENSOR_OFF, VALID
from .contec import ContecOldDecoder
from .decoder import Decoder
from .source import SerialSource


class BerryMedDecoder(ContecOldDecoder):
    """Framed as the old Contec's, with other flags."""

    def _read(self, frame: bytes) -> tuple[float, int]:
        unplugged, no_finger = frame[0] & 0x20, frame[2] & 0x10
        no_signal, searching = frame[0] & 0x10, frame[2] & 0x20
        if unplugged or no_finger:
            return frame[1], SENSOR_OFF
        if frame[1] == 0:
            return 0, MISSING
        return frame[1], DOUBTFUL if no_signal or searching else VALID


@dataclass(frozen=True)
class BerryMed(SerialSource):
    """A BerryMed pulse oximeter."""

    rate_hz: float = setting(100.0, "Frames a second.", unit="Hz", low=10, high=1000)

    device = "BerryMed oximeter"
    channel = "pleth"

    def decoder(self) -> Decoder:
        return BerryMedDecoder()

    def nominal_rate_hz(self) -> float:
        return self.rate_hz
