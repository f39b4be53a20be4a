"""Telling a clock that has stepped back, as a looping bag's does, from messages that are late."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Generic, TypeVar

from .clock import to_ns

T = TypeVar("T")
# A stream has stepped back once this many stamps in a row lie this far behind.
_STEP_NS, _IN_A_ROW = to_ns(1.0), 8
# How long a stream that has stepped back waits for the others to follow.
_LONGEST_HOLD_NS = to_ns(3.0)


@dataclass
class _Stream(Generic[T]):
    front_ns: float = -math.inf
    previous_ns: float = -math.inf
    held: list[tuple[int, T]] = field(default_factory=list)


class Laps(Generic[T]):
    """Passes messages on so that all of one lap come before any of the next.

    `deliver` gets a stream's name, a stamp and a message; `deliver_late` those that were held in
    vain. `on_turn` is called between two laps, with the streams that stepped back.
    """

    def __init__(
        self,
        deliver: Callable[[str, int, T], None],
        on_turn: Callable[[set[str]], None],
        *,
        deliver_late: Callable[[str, int, T], None] | None = None,
        most_held: int = 4096,
    ) -> None:
        self._deliver, self._deliver_late = deliver, deliver_late or deliver
        self._on_turn, self._most_held = on_turn, most_held
        self._streams: dict[str, _Stream[T]] = {}

    def add(self, name: str, stamp_ns: int, message: T, *, is_awaited: bool = False) -> None:
        """A message that `is_awaited` fills a known hole, so it is late and no sign of a step."""
        stream = self._streams.get(name) or self._streams.setdefault(name, _Stream())
        # After a step, only a leap back to the front shows that it was a burst of late messages.
        has_stepped = len(stream.held) >= _IN_A_ROW and stamp_ns < stream.held[-1][0] + _STEP_NS
        if stamp_ns >= stream.front_ns - _STEP_NS and not has_stepped:
            late, stream.held = stream.held, []
            for each in late:
                self._deliver_late(name, *each)
            # Two in a row, since one stamp may be a glitch.
            stream.front_ns = max(stream.front_ns, min(stamp_ns, stream.previous_ns))
            stream.previous_ns = stamp_ns
            self._deliver(name, stamp_ns, message)
        elif is_awaited and not stream.held:
            self._deliver_late(name, stamp_ns, message)
        else:
            stream.held.append((stamp_ns, message))
            if self._is_due(stream):
                self._turn()

    def doubtful(self) -> Iterator[tuple[str, int, T]]:
        """The held messages that may yet prove to be late."""
        for name, stream in self._streams.items():
            if len(stream.held) < _IN_A_ROW:
                yield from ((name, *each) for each in stream.held)

    def _is_due(self, stream: _Stream[T]) -> bool:
        held = stream.held
        if len(held) < _IN_A_ROW:
            return False
        return (
            all(len(other.held) >= _IN_A_ROW for other in self._streams.values())
            or len(held) >= self._most_held
            or held[-1][0] - held[0][0] > _LONGEST_HOLD_NS
        )

    def _turn(self) -> None:
        stepped = {name: stream.held for name, stream in self._streams.items() if stream.held}
        for name in stepped:
            del self._streams[name]
        self._on_turn(set(stepped))
        for name, held in stepped.items():
            for each in held:
                self.add(name, *each)
