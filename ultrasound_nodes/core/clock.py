"""Time. Stamps are whole nanoseconds, so that they can serve as keys."""

from collections.abc import Iterable, Iterator
from typing import Protocol, TypeVar

T = TypeVar("T")
NS_PER_S = 1_000_000_000


def to_ns(seconds: float) -> int:
    return round(seconds * NS_PER_S)


class Clock(Protocol):
    """ROS time, as a source plugin sees it."""

    def now_ns(self) -> int: ...

    def sleep_until(self, time_ns: int) -> None:
        """Return at `time_ns`, or at once when the node is stopping."""


def paced(stamped: Iterable[tuple[int, T]], clock: Clock, rate: float = 1.0) -> Iterator[T]:
    """Yield each item when it is due: the first at once, the others `rate` times as fast."""
    start: tuple[int, int] | None = None
    for stamp_ns, item in stamped:
        start = start or (stamp_ns, clock.now_ns())
        clock.sleep_until(start[1] + round((stamp_ns - start[0]) / rate))
        yield item
