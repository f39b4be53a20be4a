"""A server that gives each client the newest message of each name, as fast as it takes them.

pyigtl's server serves one client at a time, from a queue of past messages.
"""

import contextlib
import select
import socket
import threading
from dataclasses import dataclass, field

from ...core.errors import SettingError, describe

MOST_CLIENTS = 8
_POLL_S = 0.2


@dataclass(eq=False)
class _Client:
    link: socket.socket
    waiting: dict[str, bytes] = field(default_factory=dict)
    is_sending: bool = False


class Server:
    """Clients share the waiting messages, so a slow one holds only the one that it is taking."""

    def __init__(self, host: str, port: int, stall_s: float = 30.0) -> None:
        try:
            family = socket.AF_INET6 if ":" in host else socket.AF_INET
            self._listener = socket.create_server((host, port), family=family)
        except (OSError, TypeError) as error:
            reason = describe(error).partition(" (while")[0].rstrip(".")
            raise SettingError(
                f"Cannot serve OpenIGTLink on {host}:{port}: {reason}. "
                "Set igtl_port to a free port, and igtl_host to an address of this machine."
            ) from None
        self.port: int = self._listener.getsockname()[1]
        self.skipped = self.refused = 0
        self._stall_s = stall_s
        self._kept: dict[str, bytes] = {}
        self._clients: list[_Client] = []
        self._changed = threading.Condition()
        self._closed = False
        self._acceptor = threading.Thread(target=self._accept, daemon=True)
        self._acceptor.start()

    @property
    def client_count(self) -> int:
        return len(self._clients)

    @property
    def is_idle(self) -> bool:
        with self._changed:
            return not any(client.waiting or client.is_sending for client in self._clients)

    def send(self, name: str, message: bytes, *, keep: bool = False) -> None:
        """Never waits. With `keep`, clients that come later get it too."""
        with self._changed:
            self._kept.pop(name, None)
            if keep:
                self._kept[name] = message
            for client in self._clients:
                self.skipped += name in client.waiting
                # It takes the older one's place in the queue, so that no name starves.
                client.waiting[name] = message
            self._changed.notify_all()

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify_all()
            for link in (self._listener, *(client.link for client in self._clients)):
                with contextlib.suppress(OSError):
                    link.shutdown(socket.SHUT_RDWR)
        self._acceptor.join()
        self._listener.close()

    def _accept(self) -> None:
        self._listener.settimeout(_POLL_S)
        while not self._closed:
            try:
                link, _ = self._listener.accept()
            except OSError:
                continue
            with self._changed:
                if len(self._clients) >= MOST_CLIENTS:
                    self.refused += 1
                    link.close()
                    continue
                client = _Client(link, dict(self._kept))
                self._clients.append(client)
            threading.Thread(target=self._serve, args=(client,), daemon=True).start()

    def _serve(self, client: _Client) -> None:
        with client.link as link, contextlib.suppress(OSError):
            try:
                link.settimeout(self._stall_s)
                link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                # What a client says is read only to learn that it has gone.
                while not self._closed and (not _is_readable(link) or link.recv(2**16)):
                    rest = memoryview(self._next(client))
                    # sendall's timeout would also end a large volume on a slow network.
                    while rest:
                        rest = rest[link.send(rest) :]
            finally:
                with self._changed:
                    self._clients.remove(client)

    def _next(self, client: _Client) -> bytes:
        with self._changed:
            client.is_sending = False
            if not self._changed.wait_for(lambda: client.waiting, _POLL_S):
                return b""
            client.is_sending = True
            return client.waiting.pop(next(iter(client.waiting)))


def _is_readable(link: socket.socket) -> bool:
    return bool(select.select([link], [], [], 0)[0])
