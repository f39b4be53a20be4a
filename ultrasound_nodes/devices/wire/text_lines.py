"""Any board that prints one reading a line, such as an AD8232 on an Arduino."""

import re
from dataclasses import dataclass

from ...core.numbers import parse_number
from ...core.settings import setting
from ...core.signals import SENSOR_OFF, VALID
from .decoder import Decoder, Reading
from .source import SerialSource, baud_setting

_LONGEST_LINE = 256
_LARGEST_VALUE = 1e30
_LEAD_OFF = "!"
# A counter that steps back, or further than this, has wrapped or is damaged.
_MOST_LOST = 100


class TextDecoder(Decoder):
    proof_length = 10

    def __init__(self, column: int, counter_column: int) -> None:
        super().__init__()
        self._column, self._counter_column = column, counter_column
        self._rest = b""
        self._is_first = True
        self._counter: float | None = None
        self._value = 0.0
        self._damaged = 0

    def _parse(self, data: bytes) -> None:
        *lines, rest = re.split(rb"[\r\n]", self._rest + data)
        self._rest = rest[: _LONGEST_LINE + 1]
        for line in lines:
            # Listening may have begun in the middle of the first.
            if not self._is_first and (line.strip() or len(line) > _LONGEST_LINE):
                self._take_line(line)
            self._is_first = False

    def _take_line(self, line: bytes) -> None:
        try:
            if len(line) > _LONGEST_LINE:
                raise ValueError("too long")
            self._accept(self._reading(line.decode("ascii")))
            self._damaged = 0
        except (ValueError, IndexError):
            self._fault()
            self._damaged += 1

    def _reading(self, line: str) -> Reading:
        # A label, as in "ecg:512", is not a column.
        fields = re.sub(r"[A-Za-z_]\w*\s*[:=]|[,;]", " ", line).split()
        if _LEAD_OFF in fields:
            self._counter = None
            return Reading(self._value, SENSOR_OFF, self._damaged)
        value = parse_number(fields[self._column - 1])
        if not abs(value) < _LARGEST_VALUE:
            raise ValueError("not a reading")
        lost = self._damaged
        if self._counter_column:
            before, self._counter = self._counter, parse_number(fields[self._counter_column - 1])
            if before is not None and 1 <= self._counter - before <= _MOST_LOST:
                lost = round(self._counter - before) - 1
        self._value = value
        return Reading(value, VALID, lost)


@dataclass(frozen=True)
class TextLines(SerialSource):
    """A board that prints a number on each line, and "!" while its sensor is off."""

    baud: int = baud_setting(9600)
    rate_hz: float = setting(0.0, "Lines a second. 0 measures it.", unit="Hz", low=0, high=10_000)
    column: int = setting(1, "Which number on a line is the reading, from 1.", low=1)
    counter_column: int = setting(0, "Which number counts the lines. 0 if none does.", low=0)

    device = "text device"
    also_check = " and the column"

    def decoder(self) -> Decoder:
        return TextDecoder(self.column, self.counter_column)

    def nominal_rate_hz(self) -> float:
        return self.rate_hz
