"""Reading a bag: one file or several, closed or not."""

import contextlib
import functools
import logging
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from types import TracebackType
from typing import Any

from ...core.errors import FormatError, UltrasoundError
from ..topics import Topic
from .folder import METADATA, found_files, listed_files
from .limits import ZSTD_MAGIC, LimitError, Unpacker
from .mcap_reader import McapReader
from .ros1_reader import Ros1Reader
from .sqlite_reader import SqliteReader
from .storage import Channel, Complain, Contents, DamageError, StorageReader
from .types import known_types


def open_file(path: Path, complain: Complain, *, is_closed: bool) -> StorageReader:
    if path.suffix.lower() == ".bag":
        return Ros1Reader(path)
    if path.suffix.lower() == ".db3":
        return SqliteReader(path, complain, is_closed=is_closed)
    return McapReader(path, complain)


@functools.lru_cache(maxsize=256)
def _remark_once(text: str) -> None:
    logging.getLogger(__name__).warning(text)


def _full_name(channel: Channel) -> str:
    return "/" + channel.name.lstrip("/")


class BagReader:
    """A context manager. Our topics are found in whatever namespace they were recorded.

    A topic whose name has a leading slash is matched exactly. Data is CDR, from ROS 1 too.
    A damaged bag gives its whole messages and is not changed; `notes` and the log say so.
    """

    def __init__(self, path: Path) -> None:
        is_part = path.suffix == ".zstd" and path.with_name(METADATA).exists()
        self.path = path.parent if is_part or path.name == METADATA else path
        self.notes: list[str] = []
        self.is_ros1 = False

    def __enter__(self) -> "BagReader":
        self.path.stat()
        with self._reading(), contextlib.ExitStack() as stack:
            self._stack = stack
            listed = listed_files(self.path) if self.path.is_dir() else []
            files = listed or (found_files(self.path) if self.path.is_dir() else [self.path])
            if not files:
                raise FormatError(f"{self.path} is not a rosbag2 recording: it has no {METADATA}.")
            self.is_ros1 = files[0].suffix.lower() == ".bag"
            self._size = sum(file.stat().st_size for file in files)
            problems: list[str] = []
            self._complain: Complain = problems.append
            self._files = [self._open(file, is_closed=bool(listed)) for file in files]
            if self.path.is_dir() and not (listed or problems or self.is_ros1):
                problems.append(f"{METADATA} is missing or damaged")
            if problems and not any(count for _, count in self.contents().values()):
                raise DamageError(f"{problems[-1]}, and no message is whole")
            self._complain = self._remark
            if problems:
                self._remark("; ".join(dict.fromkeys(problems)))
            self._stack = stack.pop_all()
        return self

    def __exit__(
        self, kind: type[BaseException] | None, _: BaseException | None, __: TracebackType | None
    ) -> None:
        self._stack.close()

    @property
    def duration_ns(self) -> int:
        whole = Contents()
        for file in self._files:
            whole.span(file.contents.first_ns, file.contents.last_ns)
        return whole.duration_ns

    def channels(self) -> Iterator[tuple[Channel, int]]:
        """Each file's channels, with their message counts."""
        for file in self._files:
            for number, channel in file.contents.channels.items():
                yield channel, file.contents.counts[number]

    def contents(self) -> dict[str, tuple[str, int]]:
        """Each topic's type and message count."""
        found: dict[str, tuple[str, int]] = {}
        for channel, count in self.channels():
            name = _full_name(channel)
            found[name] = (channel.type, found.get(name, ("", 0))[1] + count)
        return found

    def count(self, topic: Topic) -> int:
        return sum(count for _, count in self._matching(topic))

    def raw(self, topics: Iterable[Topic]) -> Iterator[tuple[Topic, int, bytes]]:
        """Each message's topic, time of recording, and serialized data."""
        return self.labelled({c: topic for topic in topics for c, _ in self._matching(topic)})

    def labelled(self, labels: Mapping[Channel, Any]) -> Iterator[tuple[Any, int, bytes]]:
        """The messages of these channels, each with its channel's label."""
        with self._reading():
            unpacker = Unpacker(self._size)
            for file in self._files:
                wanted = {n: labels[c] for n, c in file.contents.channels.items() if c in labels}
                for number, time_ns, data in file.messages(wanted) if wanted else ():
                    # CDR never begins so, and a bag without metadata has no other sign.
                    if data[:4] == ZSTD_MAGIC:
                        data = unpacker.unpack("zstd", data)
                    yield wanted[number], time_ns, data

    def messages(self, topics: Iterable[Topic]) -> Iterator[tuple[Topic, Any]]:
        for topic, _, data in self.raw(topics):
            yield topic, self.decode(topic, data)

    def decode(self, topic: Topic, data: bytes) -> Any:
        with self._reading():
            return known_types().deserialize_cdr(data, topic.type)

    def _open(self, path: Path, *, is_closed: bool) -> StorageReader:
        name = path.name

        def complain(problem: str) -> None:
            self._complain(f"{name} {problem}")

        if path.suffix == ".zstd":
            folder = self._stack.enter_context(tempfile.TemporaryDirectory(prefix="ultrasound-"))
            packed, path = path, Path(folder) / path.stem
            if not Unpacker(self._size).unpack_file(packed, path):
                complain("is cut short or damaged")
        file = open_file(path, complain, is_closed=is_closed)
        self._stack.callback(file.close)
        return file

    def _remark(self, problem: str) -> None:
        note = (
            f"{self.path} is not whole: {problem}. All complete messages are read. For other "
            "tools, ultrasound recover makes a standard copy."
        )
        if note not in self.notes:
            self.notes.append(note)
            _remark_once(note)

    def _matching(self, topic: Topic) -> list[tuple[Channel, int]]:
        found = [
            (channel, count)
            for channel, count in self.channels()
            if f"/{_full_name(channel)}".endswith(f"/{topic.name}") and channel.type == topic.type
        ]
        names = sorted({_full_name(channel) for channel, _ in found})
        if len(names) > 1:
            raise FormatError(
                f"{self.path} holds several rigs ({', '.join(names)}). Copy one into a bag of its "
                "own with ros2 bag convert."
            )
        return found

    @contextlib.contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except (UltrasoundError, PermissionError):
            raise
        except LimitError as error:
            raise FormatError(
                f"{self.path} is refused: {error}. If it is a real recording, rewrite it "
                "uncompressed, with only its images and poses, by ros2 bag convert."
            ) from None
        # The libraries let errors of their own, of struct, of SQLite and of the codecs through.
        except Exception as error:
            problem = " ".join(str(error).split()).rstrip(".")[:300] or type(error).__name__
            remedy = "Copy it again" + (", or run rosbag reindex" if self.is_ros1 else "")
            raise FormatError(
                f"{self.path} is cut short or damaged ({problem}). {remedy}."
            ) from error
