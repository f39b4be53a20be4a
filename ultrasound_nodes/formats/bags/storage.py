"""What MCAP, SQLite and ROS 1 files have in common."""

import os
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO, NamedTuple, Protocol

# A channel's number, the time of recording, and the serialized message.
Stored = tuple[int, int, bytes]
_ZERO_SEARCH_BYTES = 1 << 20


class DamageError(Exception):
    """Bytes that break their format. The bag's reader adds the file's name and the remedy."""


class Channel(NamedTuple):
    """A topic as a file describes it."""

    name: str
    type: str
    qos: str = ""
    digest: str = ""
    definition: str = ""
    definition_encoding: str = "ros2msg"
    serialization: str = "cdr"


@dataclass
class Contents:
    """Channels and their message counts, by number."""

    channels: dict[int, Channel] = field(default_factory=dict)
    counts: Counter[int] = field(default_factory=Counter)
    first_ns: int = 2**63 - 1
    last_ns: int = 0

    @property
    def duration_ns(self) -> int:
        return max(self.last_ns - self.first_ns, 0)

    def span(self, first_ns: int, last_ns: int) -> None:
        self.first_ns, self.last_ns = min(self.first_ns, first_ns), max(self.last_ns, last_ns)

    def note(self, batch: Sequence[Stored]) -> None:
        if batch:
            self.counts.update(number for number, _, _ in batch)
            times_ns = [time_ns for _, time_ns, _ in batch]
            self.span(min(times_ns), max(times_ns))


# Told what is wrong with a file that can still be read, as in "has no index".
Complain = Callable[[str], None]


class StorageReader(Protocol):
    contents: Contents

    def messages(self, numbers: Collection[int]) -> Iterator[Stored]: ...

    def close(self) -> None: ...


class StorageWriter(Protocol):
    """A method that raises OSError leaves the file as it was."""

    def append(self, new_channels: dict[int, Channel], batch: Sequence[Stored]) -> None: ...

    def finish(self, contents: Contents, metadata: str) -> None: ...

    def close(self) -> None: ...


def read_at(file: BinaryIO, offset: int, size: int) -> bytes:
    return os.pread(file.fileno(), size, offset)


def written_size(file: BinaryIO) -> int:
    """The size without trailing zeros, which a power cut leaves where data never arrived."""
    end = os.fstat(file.fileno()).st_size
    while end:
        start = max(end - _ZERO_SEARCH_BYTES, 0)
        if (block := read_at(file, start, end - start)) != bytes(len(block)):
            return start + len(block.rstrip(b"\0"))
        end = start
    return 0


def version_of(path: Path) -> tuple[int, ...]:
    """Changes with the file. A command opens its bag several times, and should search it once."""
    status = path.stat()
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
