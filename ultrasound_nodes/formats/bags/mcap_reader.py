"""Reading an MCAP file, whole or not."""

import functools
import heapq
import itertools
from collections.abc import Collection, Iterator
from pathlib import Path

from . import mcap_records as mcap
from .limits import Unpacker
from .mcap_index import Index, read_index
from .storage import Complain, DamageError, Stored, version_of

# Chunks may overlap in time. Beyond this, messages go out early rather than fill the memory.
_MOST_WAITING_BYTES = 128 << 20
_ENTRY_BYTES = 200


@functools.lru_cache(maxsize=16)
def _index_of(path: Path, _version: tuple[int, ...]) -> Index:
    with path.open("rb") as file:
        return read_index(file)


class McapReader:
    def __init__(self, path: Path, complain: Complain) -> None:
        index = _index_of(path, version_of(path))
        self.contents = index.contents
        self._blocks = sorted(index.blocks)
        self._complain, self._size = complain, path.stat().st_size
        for problem in index.problems:
            complain(problem)
        self._file = path.open("rb")

    def messages(self, numbers: Collection[int]) -> Iterator[Stored]:
        """In the order of their times."""
        waiting: list[tuple[int, int, int, bytes]] = []
        held, order, unpacker = 0, itertools.count(), Unpacker(self._size)
        for block in self._blocks:
            if block.channels and block.channels.isdisjoint(numbers):
                continue
            while waiting and (waiting[0][0] <= block.first_ns or held > _MOST_WAITING_BYTES):
                time_ns, _, number, data = heapq.heappop(waiting)
                held -= len(data) + _ENTRY_BYTES
                yield number, time_ns, data
            for number, time_ns, data in self._within(block, numbers, unpacker):
                heapq.heappush(waiting, (time_ns, next(order), number, data))
                held += len(data) + _ENTRY_BYTES
        for time_ns, _, number, data in sorted(waiting):
            yield number, time_ns, data

    def close(self) -> None:
        self._file.close()

    def _within(
        self, block: mcap.Block, numbers: Collection[int], unpacker: Unpacker
    ) -> Iterator[Stored]:
        try:
            data = mcap.read_block(self._file, block, unpacker)
        except DamageError:
            self._complain("has a damaged chunk")
            return
        for kind, body in mcap.records(data):
            if kind == mcap.MESSAGE:
                number, _, time_ns, _ = mcap.MESSAGE_HEAD.unpack_from(body)
                if number in numbers:
                    yield number, time_ns, bytes(body[mcap.MESSAGE_HEAD.size :])
