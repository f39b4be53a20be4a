"""Writing a rosbag2 SQLite file, one transaction a batch."""

import contextlib
import errno
import os
from collections.abc import Iterator, Sequence
from pathlib import Path

import apsw
from rosbags.rosbag2.storage_sqlite3 import Sqlite3Writer

from .folder import METADATA_VERSION
from .storage import Channel, Contents, Stored

# Each statement gives up the interpreter's lock, and may wait long to get it back.
_ROWS_AT_ONCE = 200


class SqliteWriter:
    def __init__(self, path: Path) -> None:
        path.touch(exist_ok=False)
        self._path = path
        self._types: set[str] = set()
        self._database = apsw.Connection(str(path.absolute()), statementcachesize=_ROWS_AT_ONCE)
        # The bag's writer syncs, where it holds up no message.
        self._database.pragma("synchronous", "OFF")
        with self._transaction():
            self._database.execute(Sqlite3Writer.SQLITE_SCHEMA)

    def append(self, new_channels: dict[int, Channel], batch: Sequence[Stored]) -> None:
        run = self._database.execute
        new_types = {c.type: c for c in new_channels.values() if c.type not in self._types}
        with self._transaction():
            for number, c in new_channels.items():
                row = (number, c.name, c.type, c.serialization, c.qos, c.digest)
                run("INSERT INTO topics VALUES (?, ?, ?, ?, ?, ?)", row)
            for c in filter(lambda c: c.definition, new_types.values()):
                definition = (c.type, c.definition_encoding, c.definition, c.digest)
                run("INSERT INTO message_definitions VALUES (NULL, ?, ?, ?, ?)", definition)
            for start in range(0, len(batch), _ROWS_AT_ONCE):
                rows = batch[start : start + _ROWS_AT_ONCE]
                places = ", ".join(["(NULL, ?, ?, ?)"] * len(rows))
                run(f"INSERT INTO messages VALUES {places}", [v for row in rows for v in row])
        self._types.update(new_types)

    def finish(self, contents: Contents, metadata: str) -> None:
        with self._transaction():
            row = (METADATA_VERSION, metadata)
            self._database.execute("INSERT INTO metadata VALUES (NULL, ?, ?)", row)

    def close(self) -> None:
        self._database.close()

    @contextlib.contextmanager
    def _transaction(self) -> Iterator[None]:
        try:
            self._database.execute("BEGIN")
            yield
            self._database.execute("COMMIT")
        except apsw.Error as error:
            is_full = isinstance(error, apsw.FullError)
            number = errno.ENOSPC if is_full else self._database.system_errno or errno.EIO
            if self._database.in_transaction:
                with contextlib.suppress(apsw.Error):
                    self._database.execute("ROLLBACK")
            reason = str(error) if number == errno.EIO else os.strerror(number)
            raise OSError(number, reason, str(self._path)) from None
