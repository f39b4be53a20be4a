"""Writing a standard rosbag2 folder, which can be read at every moment."""

import contextlib
import os
from collections.abc import Callable, Sequence
from pathlib import Path

import yaml

from ...core.errors import FormatError
from ..atomic import replacing, require_writable, sync
from ..topics import Topic
from .folder import METADATA, METADATA_ROOT, found_files, is_our_bag, metadata_of, next_file
from .mcap_writer import McapWriter
from .reader import open_file
from .sqlite_writer import SqliteWriter
from .storage import Channel, Contents, DamageError, StorageWriter
from .types import channel_of

STORAGES: dict[str, tuple[str, Callable[[Path], StorageWriter]]] = {
    "mcap": (".mcap", McapWriter),
    "sqlite3": (".db3", SqliteWriter),
}
CHUNK_BYTES = 1 << 20
# What a message costs besides its data, so that empty ones count too.
MESSAGE_BYTES = 150
Message = tuple[Topic | Channel, int, bytes]


def require_new(path: Path) -> None:
    if path.exists():
        raise FormatError(f"{path} exists, and a recording is never overwritten. Pick a new name.")
    require_writable(path)


class BagWriter:
    """Topics are stored without the rig's namespace, so that the bag plays into any.

    With `resume`, a bag that exists gets a further file, and its earlier ones stay as they are.
    """

    def __init__(self, path: Path, storage: str = "mcap", *, resume: bool = False) -> None:
        self.path, self._storage = path, storage
        suffix, create = STORAGES[storage]
        self._earlier = found_files(path) if resume and path.is_dir() else []
        is_foreign = (path / METADATA).exists() and not is_our_bag(path)
        if not (resume and path.is_dir()) or is_foreign:
            require_new(path)
            path.mkdir(parents=True)
        self._file_path = next_file(path, self._earlier, suffix)
        try:
            self._file = create(self._file_path)
        except OSError as error:
            error.filename = str(self._file_path)
            if not isinstance(error, FileExistsError):
                self._file_path.unlink(missing_ok=True)
            with contextlib.suppress(OSError):
                path.rmdir()
            raise
        # It would hide the new file, and is written again at the end.
        (path / METADATA).unlink(missing_ok=True)
        # Kept open, since closing any descriptor of a file drops SQLite's locks on it.
        self._handle = self._file_path.open("rb", buffering=0)
        sync(path, path.absolute().parent)
        self._contents = Contents()
        self._numbers: dict[Topic | Channel, int] = {}
        self._pending: list[Message] = []
        self._pending_bytes = 0

    def prepare(self, topics: Sequence[Topic]) -> None:
        """Before the first message: describe the topics now, which takes a while."""
        channels = {number: channel_of(topic) for number, topic in enumerate(topics, 1)}
        # A late topic could move SQLite's whole table of them to the end, where a cut takes it.
        if self._storage == "sqlite3":
            self._file.append(channels, [])
            self._numbers = dict(zip(topics, channels, strict=True))
            self._contents.channels = channels

    def write(self, topic: Topic | Channel, time_ns: int, data: bytes) -> None:
        """Gathers messages into chunks."""
        self._pending.append((topic, time_ns, data))
        self._pending_bytes += len(data) + MESSAGE_BYTES
        if self._pending_bytes >= CHUNK_BYTES:
            self._flush()

    def append(self, messages: Sequence[Message]) -> None:
        """Hand all to the system now, so that they outlive this process; after OSError, none."""
        numbers = dict(self._numbers)
        batch = [(numbers.setdefault(t, len(numbers) + 1), ns, data) for t, ns, data in messages]
        new = {
            number: channel_of(topic) if isinstance(topic, Topic) else topic
            for topic, number in numbers.items()
            if number > len(self._numbers)
        }
        self._file.append(new, batch)
        self._numbers = numbers
        self._contents.channels.update(new)
        self._contents.note(batch)

    def sync(self) -> None:
        """Wait until what was appended would outlive a power cut. Any thread may call this."""
        os.fsync(self._handle.fileno())

    def close(self) -> None:
        try:
            self._flush()
            own = {self._file_path.name: self._contents}
            self._file.finish(self._contents, yaml.safe_dump(metadata_of(self._storage, own)))
            self.sync()
        except OSError as error:
            error.filename = str(self._file_path)
            raise
        finally:
            self._file.close()
            self._handle.close()
        files = {file.name: _contents_of(file) for file in self._earlier} | own
        with replacing(self.path / METADATA) as file:
            file.write(yaml.safe_dump({METADATA_ROOT: metadata_of(self._storage, files)}).encode())

    def _flush(self) -> None:
        pending, self._pending, self._pending_bytes = self._pending, [], 0
        if pending:
            self.append(pending)


def _contents_of(path: Path) -> Contents:
    try:
        with contextlib.closing(open_file(path, lambda _: None, is_closed=False)) as file:
            return file.contents
    except DamageError:
        return Contents()
