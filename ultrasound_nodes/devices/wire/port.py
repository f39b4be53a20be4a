"""A serial port, whose failures to open say what to do."""

import errno
import os
import termios
from pathlib import Path

from ...core.errors import SettingError, UltrasoundError

_READ_TIMEOUT_S, _WRITE_TIMEOUT_S = 0.02, 0.5
# What an unplugged port raises. pyserial's own errors are OSErrors.
PORT_ERRORS = (OSError, termios.error)


class Port:
    """8 data bits and 1 stop bit. No flow control, which would swallow the bytes 17 and 19."""

    def __init__(self, name: str, baud: int, parity: str) -> None:
        import serial

        if not name:
            raise SettingError(f"No serial port is given. Set the plugin's 'port'. {_present()}")
        try:
            self._serial = serial.Serial(
                name,
                baud,
                parity=parity[0].upper(),
                timeout=_READ_TIMEOUT_S,
                write_timeout=_WRITE_TIMEOUT_S,
                exclusive=True,
            )
        except (*PORT_ERRORS, ValueError) as problem:
            raise UltrasoundError(_why_not(name, baud, problem)) from problem

    def read(self) -> bytes:
        """All that has arrived, as soon as anything has; nothing after a short wait."""
        data = self._serial.read(1)
        return data + self._serial.read(self._serial.in_waiting) if data else b""

    def write(self, data: bytes) -> None:
        self._serial.write(data)

    def close(self) -> None:
        self._serial.close()


def _present() -> str:
    from serial.tools.list_ports import comports

    ports = [
        port.device if port.description == "n/a" else f"{port.device} ({port.description})"
        for port in sorted(comports())
    ]
    return f"Serial ports present: {', '.join(ports) or 'none'}."


def _why_not(name: str, baud: int, problem: Exception) -> str:
    code = getattr(problem, "errno", None)
    if code == errno.ENOENT:
        return f"There is no serial port {name}. Is the device plugged in? {_present()}"
    if code == errno.EACCES:
        return f"No permission to open {name}. Join the group that owns it, often 'dialout'."
    if code in (errno.EBUSY, errno.EAGAIN):
        return f"The serial port {name} is in use by another program."
    if os.access(name, os.F_OK) and not Path(name).is_char_device():
        return f"{name} is not a serial port. {_present()}"
    return f"The serial port {name} cannot be opened at {baud} baud: {problem}. {_present()}"
