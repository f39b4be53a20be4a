"""A stand-in for an NDI tracker, which speaks its command set on a pty or a loopback socket."""

import contextlib
import os
import select
import socket
import struct
import threading
import tty

HIDDEN, UNPLUGGED = "hidden", "unplugged"
SILENCE, DAMAGE = "silence", "damage"
_READY, _OUTSIDE = 0x31, 0x40


def crc(data):
    value = 0
    for byte in data:
        value ^= byte
        for _ in range(8):
            value = (value >> 1) ^ (0xA001 * (value & 1))
    return value


def tool(position, quaternion=(1, 0, 0, 0), *, is_outside=False):
    """The quaternion is w, x, y, z."""
    return (*quaternion, *position), _READY | (_OUTSIDE * is_outside)


class FakeNdi:
    """Each request for data gets the next of `frames`, and then the last one again and again.

    A frame is SILENCE, DAMAGE or (number, tools). Tools are named by their ROM's text or handle.
    """

    def __init__(self, frames, *, wired=(), firmware="Fake 001", network=False):
        self._frames, self._wired, self._firmware = list(frames), wired, firmware
        self.commands, self.tools, self._enabled, self._ready = [], {}, set(), set()
        self._done = threading.Event()
        self._stack = contextlib.ExitStack()
        if network:
            self._listener = self._stack.enter_context(socket.create_server(("127.0.0.1", 0)))
            self.settings = {"host": "127.0.0.1", "port": self._listener.getsockname()[1]}
        else:
            self._master, slave = os.openpty()
            tty.setraw(slave)
            for descriptor in (self._master, slave):
                self._stack.callback(os.close, descriptor)
            self.settings = {"serial_port": os.ttyname(slave)}
        self._thread = threading.Thread(target=self._listen if network else self._talk)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._done.set()
        self._thread.join()
        self._stack.close()

    def _wait_for(self, source):
        while not self._done.is_set():
            if select.select([source], [], [], 0.02)[0]:
                return True
        return False

    def _listen(self):
        while self._wait_for(self._listener):
            with self._listener.accept()[0] as link, contextlib.suppress(ConnectionError):
                self._master = link.fileno()
                self._talk()

    def _talk(self):
        heard = b""
        while self._wait_for(self._master) and (piece := os.read(self._master, 4096)):
            *lines, heard = (heard + piece).split(b"\r")
            for line in lines:
                assert int(line[-4:], 16) == crc(line[:-4])
                name, _, arguments = line[:-4].decode().partition(":")
                self.commands.append(name)
                reply = self._reply(name, arguments)
                if isinstance(reply, str):
                    reply = f"{reply}{crc(reply.encode()):04X}\r".encode()
                os.write(self._master, reply)

    def _reply(self, name, arguments):
        if name == "INIT":
            self.tools, self._ready, self._enabled = {h: h for h in self._wired}, set(), set()
        elif name == "GETINFO":
            return "Features.Firmware.Version=1"
        elif name == "VER":
            return f"Stand-in\nFreeze Tag: {self._firmware}\n"
        elif name == "PHRQ":
            self.tools[handle := max(self.tools, default=0) + 1] = ""
            return f"{handle:02X}"
        elif name == "PVWR":
            text = bytes.fromhex(arguments[6:]).rstrip(b"\0").decode()
            self.tools[int(arguments[:2], 16)] += text
        elif name in ("PINIT", "PENA"):
            (self._ready if name == "PINIT" else self._enabled).add(int(arguments[:2], 16))
        elif name == "PHSR":
            due = {"02": self.tools.keys() - self._ready, "03": self._ready - self._enabled}
            handles = sorted(due.get(arguments, ()))
            return f"{len(handles):02X}" + "".join(f"{handle:02X}001" for handle in handles)
        elif name in ("BX", "TX"):
            frame = self._frames.pop(0) if len(self._frames) > 1 else self._frames[0]
            if frame in (SILENCE, DAMAGE):
                return b"" if frame == SILENCE else b"ERROR0C0000\r"
            states = {h: frame[1].get(self.tools[h], HIDDEN) for h in sorted(self._enabled)}
            return (_binary if name == "BX" else _text)(frame[0], states)
        return "OKAY"


def _binary(number, states):
    body = bytes([len(states)])
    for handle, state in states.items():
        if state == UNPLUGGED:
            body += bytes([handle, 4])
        elif state == HIDDEN:
            body += struct.pack("<BBII", handle, 2, _READY, number)
        else:
            body += struct.pack("<BB8fII", handle, 1, *state[0], 0.1, state[1], number)
    head = struct.pack("<HH", 0xA5C4, len(body) + 2)
    whole = head + struct.pack("<H", crc(head)) + body + bytes(2)
    return whole + struct.pack("<H", crc(whole))


def _text(number, states):
    reply = f"{len(states):02X}"
    for handle, state in states.items():
        reply += f"{handle:02X}"
        if state == UNPLUGGED:
            reply += "DISABLED\n"
        elif state == HIDDEN:
            reply += f"MISSING{_READY:08X}{number:08X}\n"
        else:
            reply += "".join(f"{round(part * 1e4):+06d}" for part in state[0][:4])
            reply += "".join(f"{round(part * 100):+07d}" for part in state[0][4:])
            reply += f"+01000{state[1]:08X}{number:08X}\n"
    return reply + "0000"
