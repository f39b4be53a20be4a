"""Reading a ROS 1 bag through the rosbags library, within our limits."""

from collections.abc import Collection, Iterator
from pathlib import Path

from rosbags.rosbag1 import reader

from .limits import Unpacker, require_size
from .storage import Channel, Contents, DamageError, Stored
from .types import known_types

# Before tf2, the same fields had another name.
_RENAMED = {"tf/msg/tfMessage": "tf2_msgs/msg/TFMessage"}
_CODECS = {function: name for name, function in reader.decompressors.items() if name != "none"}


class _LimitedReader(reader.Reader):
    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.begin_pass()

    def begin_pass(self) -> None:
        self._unpacker = Unpacker(self.path.stat().st_size)

    def read_chunk(self) -> reader.Chunk:
        if self.bio and self.bio.tell() in self.chunks:
            raise DamageError("its index lists a chunk twice")
        chunk = super().read_chunk()
        require_size(chunk.datasize, "a chunk")
        if codec := _CODECS.get(chunk.decompressor):
            return chunk._replace(decompressor=lambda data: self._unpacker.unpack(codec, data))
        return chunk


class Ros1Reader:
    """Gives CDR, as the other readers do."""

    def __init__(self, path: Path) -> None:
        with path.open("rb") as file:
            # The library would read any other file up to its first line end.
            if not (line := file.readline(20)).startswith(b"#ROSBAG V") or b"\n" not in line:
                raise DamageError("it does not begin as a ROS 1 bag does")
        self._reader = _LimitedReader(path)
        self._reader.open()
        self.contents = Contents(first_ns=self._reader.start_time, last_ns=self._reader.end_time)
        for each in self._reader.connections:
            kind = _RENAMED.get(each.msgtype, each.msgtype)
            self.contents.channels[each.id] = Channel(each.topic, kind)
            self.contents.counts[each.id] = each.msgcount

    def messages(self, numbers: Collection[int]) -> Iterator[Stored]:
        self._reader.begin_pass()
        wanted = [each for each in self._reader.connections if each.id in numbers]
        for connection, time_ns, data in self._reader.messages(wanted):
            kind = self.contents.channels[connection.id].type
            yield connection.id, time_ns, known_types().ros1_to_cdr(data, kind)

    def close(self) -> None:
        self._reader.close()
