"""How far the readers of a source are behind it.

DDS acknowledges a message on arrival, and overwrites it if the reader's queue is full. So readers
report what they have really taken.
"""

import time
from typing import Any

# A reader that takes nothing for this long has died or lost messages, and is not waited for.
_GIVE_UP_S = 30.0
_FOR_GOOD = 2**62


class Backlog:
    def __init__(self) -> None:
        self._taken: dict[tuple[str, str], int] = {}
        self._forgiven: dict[tuple[str, str], int] = {}
        self._waiting_since: dict[tuple[str, str], float] = {}

    def note(self, progress: Any) -> None:
        for topic, count in zip(progress.topics, progress.counts, strict=False):
            # A reader that was started again counts from 0, and will never catch up.
            if count < self._taken.get((progress.node, topic), 0):
                self._forgiven[progress.node, topic] = _FOR_GOOD
            if self._taken.get((progress.node, topic)) != count:
                self._taken[progress.node, topic] = count
                self._waiting_since.pop((progress.node, topic), None)

    def is_over(self, reader: str, topic: str, sent: int, most: int) -> bool:
        key = (reader, topic)
        behind = sent - self._taken.get(key, 0)
        if behind - self._forgiven.get(key, 0) <= most:
            return False
        if time.monotonic() - self._waiting_since.setdefault(key, time.monotonic()) > _GIVE_UP_S:
            self._forgiven[key] = _FOR_GOOD
        return True
