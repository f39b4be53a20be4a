"""Serial devices on a pseudo-terminal. Frames are built here from the protocols, not by drivers."""

import fcntl
import math
import os
import select
import struct
import termios
import time
import tty
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field

from ultrasound_nodes.core.plugins import create_plugin
from ultrasound_nodes.core.signals import Samples, Signal

START_NS = 1_700_000_000 * 10**9


def wave(n):
    """From 10 to 90, through 17 and 19, which flow control would remove."""
    return 10 + abs(n % 160 - 80)


def contec_old(n, off=False):
    return bytes([0x95 if off else 0x85, wave(n), 0x06, 65, 97])


def contec(n, off=False):
    payload = [0x85 if off else 0x05, wave(n), 0x16, 140, 97, 0xFF, 0xFF]
    top_bits = sum((byte >> 7) << place for place, byte in enumerate(payload))
    return bytes([0x01, *(byte | 0x80 for byte in [top_bits, *payload])])


def berrymed(n, off=False):
    return bytes([0x85, wave(n), 0x16 if off else 0x06, 65, 97])


def nonin(n, off=False, wide=False):
    status = 0x80 + 8 * off + (n % 25 == 0)
    body = [status, *divmod(wave(n) * 700, 256), n % 25] if wide else [1, status, wave(n), n % 25]
    return bytes([*body, sum(body) % 256])


def olimex(n, off=False):
    counts = [300, 1023 if off else 512 + wave(n), 1, 2, 3, 1000]
    return struct.pack(">4B6HB", 0xA5, 0x5A, 2, n % 256, *counts, 1)


def bitalino_frame(count, number):
    bits, register = f"{count % 64:06b}000000{count // 64:04b}{number % 16:04b}0000", 0
    for bit in bits:
        register = register << 1 | int(bit)
        register ^= 0x13 if register & 0x10 else 0
    return (int(bits, 2) + register).to_bytes(3, "big")


def medlab(n, off=False):
    values = (b"\xfb\x11\xf8" if off else b"\xfb\x00\xfa\x48\xf8") if n % 20 == 0 else b""
    return values + bytes([128 + wave(n)])


def text(n, off=False):
    return b"!\r\n" if off else b"%d\r\n" % wave(n)


@dataclass(frozen=True)
class Model:
    kind: str
    choice: str
    rate_hz: float
    baud: int
    frame: Callable
    value: Callable = field(default=wave)
    start: bytes = b""
    stop: bytes = b""

    def plugin(self, port="", **settings):
        name = self.choice.split(":")[0]
        values = {f"{name}.{key}": value for key, value in {"port": port, **settings}.items()}
        return create_plugin(self.kind, self.choice, values)


MODELS = {
    "contec_old": Model("oximeter", "contec_old", 60, 19200, contec_old),
    "contec": Model(
        "oximeter",
        "contec",
        60,
        115200,
        contec,
        start=bytes.fromhex("7D 81 A1 80 80 80 80 80 80"),
        stop=bytes.fromhex("7D 81 A2 80 80 80 80 80 80"),
    ),
    "berrymed": Model("oximeter", "berrymed", 100, 115200, berrymed),
    "nonin2": Model("oximeter", "nonin", 75, 9600, nonin),
    "nonin7": Model(
        "oximeter",
        "nonin:format=7",
        75,
        9600,
        lambda n, off=False: nonin(n, off, wide=True),
        lambda n: wave(n) * 700,
    ),
    "olimex": Model("ecg", "olimex:input=2", 250, 57600, olimex),
    "bitalino": Model(
        "ecg",
        "bitalino",
        1000,
        115200,
        lambda n, off=False: bitalino_frame(0 if off else 512 + wave(n), n),
        lambda n: wave(n) * 3 / 1024,
        start=b"\xff\xc3\x09",
        stop=b"\xff",
    ),
    "medlab": Model("ecg", "medlab", 300, 9600, medlab, start=b"NS0G1"),
    "text": Model("ecg", "text:rate_hz=200", 200, 9600, text),
}


class Bench:
    """A device and the clock in one, so that the machine's load cannot change a result.

    Each look at the clock moves it on by one burst, and sends the frames taken meanwhile.
    """

    def __init__(self, folder, frame, rate_hz, start=b"", bursts_s=(0.031, 0.047, 0.016, 0.058)):
        self.port = folder / "ttyDevice"
        self.frame, self.rate_hz, self.start = frame, rate_hz, start
        self.time_s, self.heard = 0.0, b""
        self._bursts_s, self._next = deque(bursts_s), 0
        self.plug()

    def plug(self):
        self._device, self._host = os.openpty()
        tty.setraw(self._host)
        self.port.symlink_to(os.ttyname(self._host))
        self.heard = b""

    def unplug(self):
        if self.port.is_symlink():
            self.port.unlink()
            os.close(self._device)
            os.close(self._host)

    def line_settings(self):
        return termios.tcgetattr(self._host)

    def listen(self):
        while select.select([self._device], [], [], 0)[0]:
            self.heard += os.read(self._device, 1024)
        return self.heard

    def now_ns(self):
        now_ns = START_NS + round(self.time_s * 1e9)
        self._bursts_s.rotate()
        self.time_s += self._bursts_s[0]
        first, self._next = self._next, math.floor(self.time_s * self.rate_hz) + 1
        if self.port.is_symlink() and self.start in self.listen():
            self._send(b"".join(map(self.frame, range(first, self._next))))
        return now_ns

    def sleep_until(self, time_ns):
        self.time_s = max(self.time_s, (time_ns - START_NS) / 1e9)

    def _waiting(self):
        return struct.unpack("i", fcntl.ioctl(self._host, termios.FIONREAD, bytes(4)))[0]

    def _send(self, data):
        expected = self._waiting() + len(data)
        os.write(self._device, data)
        while self._waiting() < expected:  # The kernel passes bytes across in its own time.
            time.sleep(0.0001)

    def collect(self, stream, until_s):
        """The signal and the warnings up to a time."""
        blocks, warnings = [], []
        while self.time_s < until_s:
            item = next(stream)
            (blocks if isinstance(item, Samples) else warnings).append(item)
        stamps_ns = [stamp for block in blocks for stamp in block.stamps_ns.tolist()]
        assert stamps_ns == sorted(set(stamps_ns))
        return Signal.joined(blocks), warnings

    def numbers(self, signal):
        """Which frame was being taken at each stamp, as a fraction."""
        return (signal.stamps_ns - START_NS) / 1e9 * self.rate_hz
