"""The side file: every message of a converted bag, less the pixels that the sequence holds."""

import json
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ...core.errors import FormatError
from ...core.sweep import in_order
from ...formats import messages, topics
from ...formats.bag import BagReader, serialize
from ...formats.input_files import named_file
from ...formats.sequence import SequenceFile
from ...formats.sequence_extras import SIDE_FILE
from ...formats.topics import Topic
from .original import ORIGINAL_TOPICS
from .staging import Message, encode_record, read_record, staged, write_bag

SUFFIX = ".rest.mcap"
CARRIED = (*topics.RECORDED, *ORIGINAL_TOPICS)
_MANIFEST = Topic("side_file/manifest", "std_msgs/msg/String")
# An image of us/image_raw, with the CRC-32 of its pixels in their place.
_HOLLOW = Topic("side_file/image", topics.IMAGE.type)


def side_path(sequence: Path) -> Path:
    return sequence.with_name(sequence.name + SUFFIX)


def hollowed(
    bag: BagReader, recorded: Iterable[Message], checksums: Mapping[int, int]
) -> Iterator[Message]:
    """`checksums` are those of the sequence's frames, by stamp. Other images stay whole."""
    remaining = dict(checksums)
    for topic, time_ns, data in recorded:
        if topic == topics.IMAGE:
            image = bag.decode(topic, data)
            stamp_ns, checksum = messages.decode_time(image.header.stamp), zlib.crc32(image.data)
            if remaining.get(stamp_ns) == checksum:
                del remaining[stamp_ns]
                topic, data = _HOLLOW, _with_data(image, checksum.to_bytes(4, "little"))
        yield topic, time_ns, data


def write_side_file(path: Path, sequence: SequenceFile, rest: Iterable[Message]) -> None:
    def with_manifest() -> Iterator[Message]:
        time_ns = 0
        for message in rest:
            time_ns = message[1]
            yield message
        yield _MANIFEST, time_ns, encode_record(_MANIFEST, {"header_crc32": _checksum(sequence)})

    with staged(path.with_name("bag")) as folder:
        write_bag(folder, with_manifest(), "mcap")
        next(folder.glob("*.mcap")).replace(path)


def find_side_file(sequence: SequenceFile) -> Path | str:
    """Its path; or why it cannot be used, which is empty for a sequence that never had one."""
    if not (name := sequence.field(SIDE_FILE)):
        return ""
    named = sequence.path.parent / Path(name).name
    problem = f"The side file {named} is missing"
    for path in filter(Path.is_file, (side_path(sequence.path), named)):
        with BagReader(named_file(sequence.path, path.name, "side file")) as side:
            if read_record(side, _MANIFEST, "header_crc32") == {
                "header_crc32": _checksum(sequence)
            }:
                return path
        problem = f"{sequence.path} has changed since {path} was written"
    return problem


def restored(
    side: BagReader, sequence: SequenceFile, step: Callable[[], object]
) -> Iterator[Message]:
    """The messages of the bag that the two were made from."""
    frame_of = {stamp_ns: frame for frame, stamp_ns in enumerate(sequence.stamps_ns)}
    stamps_ns = [messages.decode_time(image.header.stamp) for _, image in side.messages([_HOLLOW])]
    frames = [frame_of.get(stamp_ns) for stamp_ns in stamps_ns]
    images = in_order(enumerate(sequence.pixels()), frames) if frames else iter(())
    for topic, time_ns, data in side.raw([*CARRIED, _HOLLOW]):
        if topic == _HOLLOW:
            image, pixels = side.decode(topic, data), next(images).tobytes()
            if zlib.crc32(pixels).to_bytes(4, "little") != bytes(image.data):
                raise FormatError(
                    f"The pixels of {sequence.path} have changed since {side.path} was written. "
                    "Move that file away to convert the sequence alone."
                )
            topic, data = topics.IMAGE, _with_data(image, pixels)
            step()
        yield topic, time_ns, data


def _checksum(sequence: SequenceFile) -> int:
    """Of the fields that say what the scan is, so that a change of compression does not count."""
    fields = sequence.raster.fields.items()
    telling = sorted(item for item in fields if item[0].startswith(("Seq_", "UltrasoundNodes")))
    return zlib.crc32(json.dumps(telling).encode())


def _with_data(image: Any, data: bytes) -> bytes:
    header = messages.encode_header(messages.decode_time(image.header.stamp), image.header.frame_id)
    names = ("height", "width", "encoding", "is_bigendian", "step")
    fields = {name: getattr(image, name) for name in names}
    return serialize(topics.IMAGE, fields | {"header": header, "data": np.frombuffer(data, "u1")})
