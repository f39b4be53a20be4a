"""rosbag2 recordings, MCAP or SQLite, through the rosbags library. ROS 1 bags are read too."""

import contextlib
import functools
from collections.abc import Iterable, Iterator
from pathlib import Path
from types import TracebackType
from typing import Any

import numpy as np
from rosbags import interfaces, rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from ..core.errors import FormatError, UltrasoundError
from ..core.resources import shipped_folder
from .atomic import require_writable
from .messages import Fields
from .topics import Topic

STORAGES = {"mcap": rosbag2.StoragePlugin.MCAP, "sqlite3": rosbag2.StoragePlugin.SQLITE3}
BAG_VERSION = 1
_VERSION_KEY = "ultrasound_nodes_bag_version"
# Before tf2, the same fields had another name.
_RENAMED = {"tf/msg/tfMessage": "tf2_msgs/msg/TFMessage"}


@functools.cache
def _types() -> Any:
    store = get_typestore(Stores.ROS2_JAZZY)
    for file in sorted(shipped_folder("msg").glob("*.msg")):
        store.register(get_types_from_msg(file.read_text(), f"ultrasound_nodes/msg/{file.stem}"))
    return store


def _build(type_name: str, fields: Fields) -> Any:
    values = {}
    for name, (kind, details) in _types().fielddefs[type_name][1]:
        if kind == interfaces.Nodetype.NAME:
            values[name] = _build(details, fields[name])
        elif kind == interfaces.Nodetype.BASE or details[0][1][0] == "string":
            values[name] = fields[name]
        else:
            values[name] = np.asarray(fields[name], dtype=details[0][1][0])
    return _types().types[type_name](**values)


def serialize(topic: Topic, fields: Fields) -> bytes:
    return bytes(_types().serialize_cdr(_build(topic.type, fields), topic.type))


def require_new(path: Path) -> None:
    if path.exists():
        raise FormatError(f"{path} exists, and a recording is never overwritten. Pick a new name.")
    require_writable(path)


def is_our_bag(path: Path) -> bool:
    metadata = path / "metadata.yaml"
    return metadata.is_file() and _VERSION_KEY.encode() in metadata.read_bytes()


class BagWriter:
    """Topics are stored without the rig's namespace, so that the bag plays into any."""

    def __init__(self, path: Path, storage: str = "mcap") -> None:
        require_new(path)
        self._writer = rosbag2.Writer(path, version=8, storage_plugin=STORAGES[storage])
        self._writer.set_custom_data(_VERSION_KEY, str(BAG_VERSION))
        self._writer.open()
        self._connections: dict[Topic, Any] = {}

    def write(self, topic: Topic, time_ns: int, data: bytes) -> None:
        if topic not in self._connections:
            self._connections[topic] = self._writer.add_connection(
                "/" + topic.name.lstrip("/"),
                topic.type,
                typestore=_types(),
                offered_qos_profiles=[_offered_qos(topic)],
            )
        self._writer.write(self._connections[topic], time_ns, data)

    def close(self) -> None:
        self._writer.close()


def _offered_qos(topic: Topic) -> interfaces.Qos:
    durability = interfaces.QosDurability
    unset = interfaces.QosTime(0, 0)
    return interfaces.Qos(
        interfaces.QosHistory.KEEP_LAST,
        topic.depth,
        interfaces.QosReliability.RELIABLE,
        durability.TRANSIENT_LOCAL if topic.latched else durability.VOLATILE,
        unset,
        unset,
        interfaces.QosLiveliness.AUTOMATIC,
        unset,
        avoid_ros_namespace_conventions=False,
    )


def _full_name(connection: Any) -> str:
    return "/" + connection.topic.lstrip("/")


def _type_of(connection: Any) -> str:
    return _RENAMED.get(connection.msgtype, connection.msgtype)


class BagReader:
    """A context manager. Our topics are found in whatever namespace they were recorded.

    A topic whose name has a leading slash is matched exactly. Data is CDR, from ROS 1 too.
    """

    def __init__(self, path: Path) -> None:
        # Only the folder's metadata says how a file was compressed.
        is_part = path.name == "metadata.yaml" or path.suffix == ".zstd"
        self.path = path.parent if is_part else path
        if self.path.is_dir() and not (self.path / "metadata.yaml").exists():
            stored = [*self.path.glob("*.mcap"), *self.path.glob("*.db3"), *self.path.glob("*.bag")]
            if len(stored) != 1:
                raise FormatError(f"{path} is not a rosbag2 recording: it has no metadata.yaml.")
            self.path = stored[0]
        self._is_ros1 = self.path.suffix.lower() == ".bag" and not self.path.is_dir()

    def __enter__(self) -> "BagReader":
        self.path.stat()
        with self._reading():
            self._reader: Any = (rosbag1 if self._is_ros1 else rosbag2).Reader(self.path)
            self._reader.open()
        return self

    def __exit__(
        self, kind: type[BaseException] | None, _: BaseException | None, __: TracebackType | None
    ) -> None:
        self._reader.close()

    @property
    def duration_ns(self) -> int:
        return max(self._reader.duration, 0)

    def contents(self) -> dict[str, tuple[str, int]]:
        """Each topic's type and message count."""
        found: dict[str, tuple[str, int]] = {}
        for connection in self._reader.connections:
            name = _full_name(connection)
            found[name] = (_type_of(connection), found.get(name, ("", 0))[1] + connection.msgcount)
        return found

    def count(self, topic: Topic) -> int:
        return sum(connection.msgcount for connection in self._connections(topic))

    def raw(self, topics: Iterable[Topic]) -> Iterator[tuple[Topic, int, bytes]]:
        """Each message's topic, time of recording, and serialized data."""
        pairs = [(found, topic) for topic in topics for found in self._connections(topic)]
        topic_of = {connection.id: topic for connection, topic in pairs}
        if pairs:
            with self._reading():
                for connection, time_ns, data in self._reader.messages([c for c, _ in pairs]):
                    topic = topic_of[connection.id]
                    if self._is_ros1:
                        data = _types().ros1_to_cdr(data, topic.type)
                    yield topic, time_ns, data

    def messages(self, topics: Iterable[Topic]) -> Iterator[tuple[Topic, Any]]:
        for topic, _, data in self.raw(topics):
            yield topic, self.decode(topic, data)

    def decode(self, topic: Topic, data: bytes) -> Any:
        with self._reading():
            return _types().deserialize_cdr(data, topic.type)

    def _connections(self, topic: Topic) -> list[Any]:
        found = [
            connection
            for connection in self._reader.connections
            if f"/{_full_name(connection)}".endswith(f"/{topic.name}")
            and _type_of(connection) == topic.type
        ]
        names = sorted(set(map(_full_name, found)))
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
        except UltrasoundError:
            raise
        # The library lets errors of its own, of struct, of SQLite and of the codecs through.
        except Exception as error:
            problem = " ".join(str(error).split()).rstrip(".")
            remedy = "Copy it again" + (", or run rosbag reindex" if self._is_ros1 else "")
            raise FormatError(
                f"{self.path} is cut short or damaged ({problem}). {remedy}."
            ) from error
