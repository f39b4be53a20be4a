"""Keeping a device connected."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TypeVar

from ..core.errors import describe

T = TypeVar("T")
_RETRY_S = 0.5


@dataclass(frozen=True)
class Trouble:
    """A source gives this in place of a sample. Its node warns of it until the next sample."""

    text: str


def reconnecting(name: str, connection: Callable[[], Iterator[T]]) -> Iterator[T | Trouble]:
    """What `connection()` gives, and again whenever it ends or raises OSError."""
    while True:
        try:
            yield from connection()
            reason = "The connection was closed."
        except OSError as error:
            reason = describe(error).rstrip(".") + "."
        yield Trouble(f"No data from {name}. {reason} Trying again.")
        time.sleep(_RETRY_S)
