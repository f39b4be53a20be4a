"""Reading a rosbag2 SQLite file, whole or not. It is never opened for writing."""

import array
import contextlib
import functools
from collections.abc import Collection, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, cast

import apsw
import numpy as np

from ...core.arrays import Array
from .limits import MOST_RECORD_BYTES, require_size
from .sqlite_pages import MAGIC, Pages, page_size_of, values_of
from .storage import Channel, Complain, Contents, DamageError, Stored, read_at, version_of

_DEFINITION_ENCODINGS = ("ros2msg", "ros2idl", "unknown")
_DAMAGE = (apsw.CorruptError, apsw.NotADBError, apsw.IOError)
_BROKEN = "is cut short or damaged"


class SqliteReader:
    """Through SQLite where the file is sound, and page by page from where it is not."""

    def __init__(self, path: Path, complain: Complain, *, is_closed: bool) -> None:
        self._path, self._complain = path, complain
        self._database: apsw.Connection | None = None
        if self._looks_sound(is_closed):
            with contextlib.suppress(*_DAMAGE):
                self.contents = self._open()
                return
        self.close()
        complain(_BROKEN)
        self.contents = _salvaged(path, version_of(path))[0]

    def messages(self, numbers: Collection[int]) -> Iterator[Stored]:
        """In the order of their times."""
        done = (-(2**63), 0)
        if self._database:
            run = self._database.execute
            try:
                # Sorting the data too would copy all of it, in a file without an index.
                for time_ns, row_id, number, size in run(
                    "SELECT timestamp, id, topic_id, length(data) FROM messages WHERE topic_id IN "
                    f"({', '.join(map(str, numbers))}) ORDER BY timestamp, id"
                ):
                    require_size(size, "a message")
                    data = run("SELECT data FROM messages WHERE id = ?", (row_id,)).get
                    yield number, time_ns, data
                    done = (time_ns, row_id)
                return
            except _DAMAGE:
                self._complain(_BROKEN)
        rows = _salvaged(self._path, version_of(self._path))[1]
        with self._path.open("rb") as file:
            pages = Pages(file)
            for row in rows[np.isin(rows[:, 2], list(numbers))]:
                time_ns, row_id, number, offset = row.tolist()
                if (time_ns, row_id) > done:
                    yield number, time_ns, cast(bytes, pages.row(pages.cell_at(offset))[3])

    def close(self) -> None:
        if self._database:
            self._database.close(force=True)
        self._database = None

    def _looks_sound(self, is_closed: bool) -> bool:
        size = self._path.stat().st_size
        with self._path.open("rb") as file:
            header = read_at(file, 0, 100)
            if _never_began(header):
                return False
            page_size = page_size_of(header)
            ends_in_zeros = not any(read_at(file, max(size - page_size, 0), page_size))
        # To replay these, SQLite would change the file.
        logs = [self._path.with_name(self._path.name + end) for end in ("-journal", "-wal")]
        return (
            size >= page_size * int.from_bytes(header[28:32], "big")
            and not any(log.exists() and log.stat().st_size for log in logs)
            and (is_closed or not ends_in_zeros)
        )

    def _open(self) -> Contents:
        self._database = apsw.Connection(
            f"{self._path.absolute().as_uri()}?immutable=1",
            flags=apsw.SQLITE_OPEN_READONLY | apsw.SQLITE_OPEN_URI,
        )
        self._database.limit(apsw.SQLITE_LIMIT_LENGTH, MOST_RECORD_BYTES)
        run = self._database.execute
        # A view could compute without end.
        tables = {name for (name,) in run("SELECT name FROM sqlite_master WHERE rootpage > 0")}
        if not tables >= {"topics", "messages"}:
            raise DamageError("it lacks the tables of a bag")
        has_definitions = "message_definitions" in tables
        definitions = list(run("SELECT * FROM message_definitions")) if has_definitions else []
        contents = Contents(_channels(run("SELECT * FROM topics"), definitions))
        for number, count, first_ns, last_ns in run(
            "SELECT topic_id, count(*), min(timestamp), max(timestamp) FROM messages GROUP BY 1"
        ):
            contents.counts[number] = count
            contents.span(first_ns, last_ns)
        # Only reading the last message shows whether its pages are there.
        run("SELECT data FROM messages ORDER BY id DESC LIMIT 1").fetchall()
        return contents


def _never_began(header: bytes) -> bool:
    return not any(header) or (len(header) < 100 and MAGIC.startswith(header[: len(MAGIC)]))


def _channels(
    topics: Iterable[Sequence[Any]], definitions: Iterable[Sequence[Any]]
) -> dict[int, Channel]:
    defined = {row[1]: (str(row[3]), str(row[2])) for row in definitions}
    channels = {}
    # Older versions have no QoS or no digest.
    for number, name, kind, serialization, *rest in topics:
        qos, digest = (*map(str, rest), "", "")[:2]
        text, encoding = defined.get(kind, ("", ""))
        described = Channel(str(name), str(kind), qos, digest, text, encoding, str(serialization))
        channels[int(number)] = described
    return channels


@functools.lru_cache(maxsize=16)
def _salvaged(path: Path, _version: tuple[int, ...]) -> tuple[Contents, Array]:
    """Also each message's time, row, channel and offset, in order. Tables are told by shape."""
    found, topics, definitions = array.array("q"), list[Any](), list[Any]()
    with path.open("rb") as file:
        pages = None if _never_began(read_at(file, 0, 100)) else Pages(file)
        for cell in pages.cells() if pages else ():
            with contextlib.suppress(DamageError, OverflowError):
                match values_of(cell.local):
                    case [None, int(number), int(time_ns), bytes()]:
                        found += array.array("q", (time_ns, cell.row_id, number, cell.offset))
                    case [None, str(), str(third), str(), *_] if pages:
                        row = (cell.row_id, *pages.row(cell)[1:])
                        (definitions if third in _DEFINITION_ENCODINGS else topics).append(row)
    # A page that was being split holds rows that its new neighbour has too.
    rows = np.frombuffer(found, np.int64).reshape(-1, 4)
    rows = rows[np.unique(rows[:, :2], axis=0, return_index=True)[1]]
    contents = Contents(_channels(topics, definitions))
    if len(rows):
        contents.counts.update(rows[:, 2].tolist())
        contents.span(int(rows[0, 0]), int(rows[-1, 0]))
    return contents, rows
