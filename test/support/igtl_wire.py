"""OpenIGTLink messages as PLUS sends them, and a loopback server that plays them."""

import contextlib
import itertools
import socket
import struct
import threading

import numpy as np
import pyigtl


class SteppingClock:
    """Moves on each time that it is read, so that no test waits for real time."""

    def __init__(self, step_ns=1):
        self.now_ns = itertools.count(10**9, step_ns).__next__


def packed(message, **metadata):
    message.header_version, message.metadata = (2 if metadata else 1), metadata
    return message.pack()


def raw(kind, name, content, stamp_s=1.0, **metadata):
    message = pyigtl.MessageBase(stamp_s, name)
    message._message_type, message._pack_content = kind, lambda: content
    return packed(message, **metadata)


def transform(name, matrix, stamp_s, **metadata):
    return packed(pyigtl.TransformMessage(matrix, stamp_s, name), **metadata)


def tdata(tools, stamp_s, **metadata):
    content = b"".join(
        struct.pack(">20sBx12f", name.encode(), 2, *matrix[:3].T.ravel())
        for name, matrix in tools.items()
    )
    return raw("TDATA", f"TDATA_{len(tools)}Elem", content, stamp_s, **metadata)


def image(pixels, stamp_s=1.0, matrix=None, name="Image_Reference", **metadata):
    """Packed here, because pyigtl cannot send big-endian pixels."""
    rows, columns, channels = (*pixels.shape, 1)[:3]
    code = {"u1": 3, "i2": 4, "u2": 5}[pixels.dtype.str[1:]]
    order = 1 if pixels.dtype.str[0] == ">" else 2
    axes = (np.eye(4) if matrix is None else matrix)[:3].T.ravel()
    size = (columns, rows, 1)
    head = struct.pack(">H4B3H12f6H", 1, channels, code, order, 1, *size, *axes, 0, 0, 0, *size)
    return raw("IMAGE", name, head + pixels.tobytes(), stamp_s, **metadata)


@contextlib.contextmanager
def playing(*sessions, heard=None):
    """Gives a port. Each connection gets one session's bytes and is closed; None is silence."""

    def serve():
        with contextlib.suppress(OSError):
            for session in sessions:
                with listener.accept()[0] as link:
                    if session is not None:
                        link.sendall(session)
                        link.shutdown(socket.SHUT_WR)
                    said = b"".join(iter(lambda link=link: link.recv(4096), b""))
                    if heard is not None:
                        heard.put(said)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=serve, daemon=True).start()
        yield listener.getsockname()[1]
        listener.shutdown(socket.SHUT_RDWR)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]
