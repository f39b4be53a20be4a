"""What both directions share: outputs that appear whole, and the account of a conversion."""

import contextlib
import json
import tempfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ...core.errors import FormatError
from ...formats.bag import BagReader, BagWriter, serialize
from ...formats.topics import Topic

# Given the number of frames, gives what to call after each.
Progress = Callable[[int], Callable[[], object]]
Message = tuple[Topic, int, bytes]
_VERSION = 1


@dataclass
class Converted:
    """`restored` means that the output is what the input was once made from."""

    frames: int
    restored: bool = False
    side_file: Path | None = None
    topics_left_out: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


@contextlib.contextmanager
def staged(path: Path) -> Iterator[Path]:
    """A path of the same name in a hidden folder beside it, which is removed afterwards."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=path.parent, prefix=".convert-") as folder:
        yield Path(folder) / path.name


def write_bag(path: Path, messages: Iterable[Message], storage: str) -> None:
    writer = BagWriter(path, storage)
    for topic, time_ns, data in messages:
        writer.write(topic, time_ns, data)
    writer.close()


def encode_record(topic: Topic, record: dict[str, Any]) -> bytes:
    """A versioned JSON object, for a topic of std_msgs/String."""
    return serialize(topic, {"data": json.dumps({"version": _VERSION, **record})})


def read_record(bag: BagReader, topic: Topic, *keys: str) -> dict[str, Any] | None:
    """The topic's first record, which must have `keys`; None if there is none."""
    for _, message in bag.messages([topic]):
        try:
            record = json.loads(message.data)
            if record["version"] != _VERSION:
                raise FormatError(
                    f"{bag.path} comes from a later release. Upgrade ultrasound_nodes."
                )
            return {key: record[key] for key in keys}
        except (ValueError, TypeError, KeyError):
            raise FormatError(
                f"{bag.path} has a damaged message on {topic.name}. Copy it again."
            ) from None
    return None


def topics_besides(bag: BagReader, carried: Iterable[Topic]) -> list[str]:
    """The names of the bag's other topics that hold messages."""
    ours = [(f"/{topic.name}", topic.type) for topic in carried]
    return sorted(
        name
        for name, (kind, count) in bag.contents().items()
        if count and not any(f"/{name}".endswith(end) and kind == same for end, same in ours)
    )
