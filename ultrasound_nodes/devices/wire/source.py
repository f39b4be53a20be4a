"""What all serial drivers share: starting, listening, keeping alive and reconnecting."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, ClassVar

from ...core.clock import Clock, to_ns
from ...core.errors import UltrasoundError
from ...core.settings import setting
from ...core.signals import Samples
from .decoder import Decoder, Reading
from .port import PORT_ERRORS, Port
from .stamper import Stamper

_COMMAND_PAUSE_NS, _RECONNECT_NS = to_ns(0.1), to_ns(0.5)
_KEEP_ALIVE_NS = to_ns(4.0)
# With no readings: when the count of samples is void, when to warn, and when to start again.
_BREAK_NS, _WARN_NS, _RESTART_NS = to_ns(0.3), to_ns(1.0), to_ns(3.0)


def baud_setting(default: int) -> Any:
    return setting(default, "The speed of the line.", unit="baud", low=300, high=4_000_000)


def parity_setting(default: str) -> Any:
    return setting(default, "The parity of the line.", choices=("none", "odd", "even"))


@dataclass(frozen=True)
class SerialSource(ABC):
    port: str = setting("", "The serial port, such as /dev/ttyUSB0.")
    baud: int = baud_setting(115200)
    parity: str = parity_setting("none")
    timeout_s: float = setting(
        5.0, "How long to wait for the first frames.", unit="s", low=0.1, high=3600
    )

    device: ClassVar[str]
    channel: ClassVar[str] = ""
    unit: ClassVar[str] = ""
    keep_alive_command: ClassVar[bytes] = b""
    stop_command: ClassVar[bytes] = b""
    also_check: ClassVar[str] = ""

    @abstractmethod
    def decoder(self) -> Decoder: ...

    @abstractmethod
    def nominal_rate_hz(self) -> float:
        """0 if it has to be measured."""

    def start_commands(self) -> tuple[bytes, ...]:
        return ()

    def samples(self, clock: Clock) -> Iterator[Samples | str]:
        """A wrong port fails at once. A wrong baud rate or device fails in the iterator."""
        return _Session(self, clock).run()


class _Session:
    def __init__(self, source: SerialSource, clock: Clock) -> None:
        self._source, self._clock = source, clock
        self._label = f"{source.device} on {source.port}"
        self._stamper = Stamper(source.nominal_rate_hz(), source.channel, source.unit)
        self._has_answered = False
        self._port = self._open()

    def run(self) -> Iterator[Samples | str]:
        while True:
            try:
                with suppress(*PORT_ERRORS):
                    yield from self._listen()
            finally:
                self._close()
            yield from self._stamper.interrupt()
            yield from self._reconnect()

    def _open(self) -> Port:
        return Port(self._source.port, self._source.baud, self._source.parity)

    def _close(self) -> None:
        with suppress(*PORT_ERRORS):
            self._port.write(self._source.stop_command)
        with suppress(*PORT_ERRORS):
            self._port.close()

    def _reconnect(self) -> Iterator[str]:
        while True:
            yield f"The {self._label} is unplugged. Waiting for it to come back."
            self._clock.sleep_until(self._clock.now_ns() + _RECONNECT_NS)
            with suppress(UltrasoundError):
                self._port = self._open()
                return

    def _start(self) -> None:
        for number, command in enumerate(self._source.start_commands()):
            if number:
                self._clock.sleep_until(self._clock.now_ns() + _COMMAND_PAUSE_NS)
            self._port.write(command)

    def _listen(self) -> Iterator[Samples | str]:
        """Ends only by an error."""
        decoder = self._source.decoder()
        self._start()
        heard_ns = started_ns = kept_ns = warned_ns = self._clock.now_ns()
        unread_bytes = 0
        while True:
            data = self._port.read()
            now_ns = self._clock.now_ns()
            readings = decoder.feed(data)
            self._has_answered |= decoder.recognised
            if now_ns < max(heard_ns, started_ns, kept_ns, warned_ns):  # Time went back.
                heard_ns = started_ns = kept_ns = warned_ns = now_ns
            if self._source.keep_alive_command and now_ns - kept_ns >= _KEEP_ALIVE_NS:
                self._port.write(self._source.keep_alive_command)
                kept_ns = now_ns
            if readings:
                heard_ns, unread_bytes = now_ns, 0
                yield from self._stamp(readings, now_ns)
                continue
            unread_bytes += len(data)
            if now_ns - heard_ns > _BREAK_NS:
                yield from self._stamper.interrupt()
            if not self._has_answered and now_ns - heard_ns > to_ns(self._source.timeout_s):
                raise UltrasoundError(self._why_no_readings(unread_bytes))
            if now_ns - max(heard_ns, warned_ns) > _WARN_NS:
                warned_ns = now_ns
                waiting = f"Waiting for the {self._label}."
                cause = self._why_no_readings(unread_bytes) if self._has_answered else waiting
                yield decoder.notice or cause
            if now_ns - max(heard_ns, started_ns) > _RESTART_NS:
                started_ns = now_ns
                self._start()

    def _stamp(self, readings: list[Reading], arrival_ns: int) -> Iterator[Samples | str]:
        expected_hz = self._stamper.rate_hz
        yield from self._stamper.add(readings, arrival_ns)
        if expected_hz not in (0, self._stamper.rate_hz):
            yield (
                f"The {self._label} sends {self._stamper.rate_hz:.1f} samples a second, not "
                f"{expected_hz:.4g}. Stamps now follow that rate. Check the plugin and its rate."
            )

    def _why_no_readings(self, unread_bytes: int) -> str:
        source = self._source
        if not unread_bytes:
            return (
                f"No bytes come from the {self._label} at {source.baud} baud. Check that it is "
                "switched on, and the port and the baud rate."
            )
        return (
            f"{unread_bytes} bytes came from {source.port} at {source.baud} baud, but no "
            f"{source.device} frames. Check the baud rate{source.also_check}, and that the plugin "
            "is the one for this device."
        )
