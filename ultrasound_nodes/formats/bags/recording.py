"""Writing a bag in the background, so that no disk holds up the messages' arrival."""

import math
import shutil
import threading
import time
from collections import Counter, deque

from .. import topics
from ..topics import Topic
from .writer import CHUNK_BYTES, MESSAGE_BYTES, BagWriter

_WRITE_EVERY_S = 0.2
_SYNC_EVERY_S = 0.5
_MOST_WAITING_BYTES = 256 << 20
# Small messages may wait longer: they are what tells which images are missing.
_SMALL_BYTES = 4096
_SMALL_SHARE = 1.25
_RATE_SAMPLES = 20
# These are said once, or only while a sweep lasts, so they wait for space to come back.
_RETRIED = (topics.SWEEP, topics.END)
_MOST_RETRIED = 10_000
_TOO_SLOW = "The disk is too slow"
_Entry = tuple[Topic, int, bytes]


class Recording:
    """`failure` says why messages are being lost now, and `last_failure` why any were."""

    def __init__(self, writer: BagWriter, most_waiting_bytes: int = _MOST_WAITING_BYTES) -> None:
        self._writer, self._most_waiting_bytes = writer, most_waiting_bytes
        self.failure = self.last_failure = ""
        self.waiting_bytes = self.written_bytes = 0
        self.space_left_s = math.inf
        self._lost: Counter[Topic] = Counter()
        self._waiting: deque[_Entry] = deque()
        self._retried: deque[_Entry] = deque()
        self._lock = threading.Lock()
        self._has_work, self._closing = threading.Event(), threading.Event()
        self._threads = [
            threading.Thread(target=work, daemon=True) for work in (self._write, self._sync)
        ]
        for thread in self._threads:
            thread.start()

    @property
    def lost(self) -> Counter[Topic]:
        with self._lock:
            return self._lost.copy()

    def add(self, topic: Topic, time_ns: int, data: bytes) -> None:
        """Never waits. What there is no room for is counted."""
        most = self._most_waiting_bytes * (_SMALL_SHARE if len(data) < _SMALL_BYTES else 1)
        if self.waiting_bytes > most:
            self._lose([(topic, time_ns, data)], _TOO_SLOW)
            return
        with self._lock:
            self._waiting.append((topic, time_ns, data))
            self.waiting_bytes += len(data) + MESSAGE_BYTES
        if self.waiting_bytes >= CHUNK_BYTES:
            self._has_work.set()

    def close(self) -> None:
        """After an OSError the bag has no index, and can still be read."""
        self._closing.set()
        self._has_work.set()
        for thread in self._threads:
            thread.join()
        self._lose([*self._retried, *self._waiting], self.last_failure or "The writer stopped")
        self._writer.close()

    def _write(self) -> None:
        is_last = False
        while not is_last:
            self._has_work.wait(_WRITE_EVERY_S)
            self._has_work.clear()
            is_last = self._closing.is_set()
            self._write_chunk()
            while self.waiting_bytes >= (1 if is_last else CHUNK_BYTES):
                self._write_chunk()

    def _write_chunk(self) -> None:
        batch, size = [], 0
        while self._waiting and size < CHUNK_BYTES:
            batch.append(self._waiting.popleft())
            size += len(batch[-1][2]) + MESSAGE_BYTES
        if not (batch := [*self._retried, *batch]):
            return
        self._retried.clear()
        try:
            self._writer.append(batch)
            self.written_bytes += size
            self.failure = ""
        except OSError as error:
            self.failure = self.last_failure = error.strerror or str(error)
            again = [entry for entry in batch if entry[0] in _RETRIED]
            self._retried.extend(again[-_MOST_RETRIED:])
            others = [entry for entry in batch if entry[0] not in _RETRIED]
            self._lose(others + again[:-_MOST_RETRIED], self.failure)
        with self._lock:
            self.waiting_bytes -= size

    def _sync(self) -> None:
        history = deque([(time.monotonic(), 0)], maxlen=_RATE_SAMPLES)
        while not self._closing.wait(_SYNC_EVERY_S):
            history.append((time.monotonic(), self.written_bytes))
            (then, before), (now, written) = history[0], history[-1]
            try:
                self._writer.sync()
                free = shutil.disk_usage(self._writer.path).free
            except OSError as error:
                self.failure = self.last_failure = error.strerror or str(error)
                continue
            rate = (written - before) / (now - then)
            self.space_left_s = free / rate if rate else math.inf

    def _lose(self, entries: list[_Entry], reason: str) -> None:
        if entries:
            self.failure = self.last_failure = reason
            with self._lock:
                self._lost.update(topic for topic, _, _ in entries)
