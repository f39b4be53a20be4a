"""What the OpenIGTLink tracker and imager share: the connection and its stamps."""

import contextlib
import socket
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass

from ...core.clock import NS_PER_S, Clock
from ...core.settings import setting
from .framing import Message, read_messages

# How long other messages may come, and none that is of use, before that is reported.
PATIENCE_NS = NS_PER_S
MOST_NAMES = 64


@dataclass(frozen=True)
class IgtlClient:
    host: str = setting("127.0.0.1", "The server's name or address.")
    port: int = setting(18944, "The server's port.", low=1, high=65535)
    timeout_s: float = setting(
        3.0, "Connect again when the server has been this quiet.", unit="s", low=0.05, high=3600
    )
    server_stamps: bool = setting(
        True, "Use the messages' time stamps, where they have any. Otherwise, the time of arrival."
    )

    @property
    def label(self) -> str:
        return f"the OpenIGTLink server at {self.host}:{self.port}"

    def receive(self, wanted: Collection[str], request: bytes = b"") -> Iterator[Message]:
        """The messages of one connection. Raises OSError when it fails or falls silent."""
        try:
            with socket.create_connection((self.host, self.port), self.timeout_s) as link:
                # A server that has already hung up may have left messages to read.
                with contextlib.suppress(ConnectionError):
                    link.sendall(request)
                with link.makefile("rb") as stream:
                    yield from read_messages(stream.read, wanted)
        except TimeoutError:
            raise ConnectionError(f"It was silent for {self.timeout_s:g} s") from None
        except UnicodeError:
            raise ConnectionError("That is not a host name. Correct openigtlink.host") from None

    def stamp_ns(self, message: Message, clock: Clock) -> int:
        return message.stamp_ns if self.server_stamps and message.stamp_ns else clock.now_ns()


def listed(names: Iterable[str]) -> str:
    return ", ".join(sorted(names)) or "none"
