"""Writing an MCAP file a chunk at a time.

The rosbags writer cannot take back a write that failed, and copies each image several times.
"""

import os
import struct
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path

from isal.isal_zlib import crc32

from . import mcap_records as mcap
from .mcap_records import FRAME, MAGIC, MESSAGE_HEAD, record, sized, strings
from .storage import Channel, Contents, Stored

# A larger message goes to the kernel as it is. Smaller ones are joined, to save system calls.
_MOST_COPIED_BYTES = 16 << 10
_MOST_BUFFERS = 512
_METADATA_NAME = "rosbag2"


class McapWriter:
    def __init__(self, path: Path) -> None:
        self._file = path.open("xb", buffering=0)
        self._size = 0
        self._chunk_indexes: list[bytes] = []
        self._schemas: dict[tuple[str, str, str], int] = {}
        self._write([MAGIC, record(mcap.HEADER, strings("ros2", "ultrasound_nodes"))])

    def append(self, new_channels: dict[int, Channel], batch: Sequence[Stored]) -> None:
        schemas = dict(self._schemas)
        small = bytearray().join(_definitions(new_channels, schemas))
        parts: list[bytes | bytearray] = [small]
        size, entries = len(small), defaultdict[int, bytearray](bytearray)
        for number, time_ns, data in batch:
            entries[number] += struct.pack("<QQ", time_ns, size)
            small += FRAME.pack(mcap.MESSAGE, MESSAGE_HEAD.size + len(data))
            small += MESSAGE_HEAD.pack(number, 0, time_ns, time_ns)
            size += FRAME.size + MESSAGE_HEAD.size + len(data)
            if len(data) > _MOST_COPIED_BYTES:
                parts += [data, small := bytearray()]
            else:
                small.extend(data)
        checksum = 0
        for part in parts:
            checksum = crc32(part, checksum)
        times_ns = [time_ns for _, time_ns, _ in batch]
        span = struct.pack("<QQ", min(times_ns), max(times_ns))
        head = span + struct.pack("<QIIQ", size, checksum, 0, size)
        head = FRAME.pack(mcap.CHUNK, len(head) + size) + head
        start, length = self._size, len(head) + size
        indexes, offsets = b"", {}
        for number, listed in entries.items():
            offsets[number] = start + length + len(indexes)
            indexes += record(mcap.MESSAGE_INDEX, struct.pack("<H", number), sized(bytes(listed)))
        self._write([head, *parts, indexes])
        self._schemas = schemas
        place, sizes = (
            struct.pack("<QQ", start, length),
            struct.pack("<QIQQ", len(indexes), 0, size, size),
        )
        self._chunk_indexes.append(
            record(mcap.CHUNK_INDEX, span, place, _by_channel(offsets), sizes)
        )

    def finish(self, contents: Contents, metadata: str) -> None:
        name, counts = strings(_METADATA_NAME), contents.counts
        stored = record(mcap.METADATA, name, sized(strings("serialized_metadata", metadata)))
        schemas, channels = _definitions(contents.channels, {})
        totals = struct.pack(
            "<QHIIIIQQ",
            *(counts.total(), len(self._schemas), len(contents.channels)),
            *(0, 1, len(self._chunk_indexes)),
            *(min(contents.first_ns, contents.last_ns), contents.last_ns),
        )
        groups = (
            schemas,
            channels,
            b"".join(self._chunk_indexes),
            record(mcap.METADATA_INDEX, struct.pack("<QQ", self._size, len(stored)), name),
            record(mcap.STATISTICS, totals, _by_channel(counts)),
        )
        stored += record(mcap.DATA_END, bytes(4))
        at = summary_start = self._size + len(stored)
        offsets = b""
        for group in filter(None, groups):
            offsets += record(mcap.SUMMARY_OFFSET, struct.pack("<BQQ", group[0], at, len(group)))
            at += len(group)
        footer = record(mcap.FOOTER, struct.pack("<QQI", summary_start, at, 0))
        self._write([stored, *groups, offsets, footer, MAGIC])

    def close(self) -> None:
        self._file.close()

    def _write(self, parts: Sequence[bytes | bytearray]) -> None:
        views = [memoryview(part) for part in parts if len(part)]
        try:
            self._file.seek(self._size)
            while views:
                written = os.writev(self._file.fileno(), views[:_MOST_BUFFERS])
                while views and written >= len(views[0]):
                    written -= len(views.pop(0))
                if written:
                    views[0] = views[0][written:]
        except OSError:
            self._file.truncate(self._size)
            raise
        self._size = self._file.tell()


def _by_channel(values: Mapping[int, int]) -> bytes:
    return sized(b"".join(struct.pack("<HQ", *item) for item in values.items()))


def _definitions(
    channels: dict[int, Channel], known: dict[tuple[str, str, str], int]
) -> tuple[bytes, bytes]:
    """The records of the schemas that are new to `known`, and those of the channels."""
    schemas = described = b""
    for number, channel in channels.items():
        schema = (channel.type, channel.definition_encoding, channel.definition)
        if schema not in known:
            known[schema] = len(known) + 1
            schemas += record(mcap.SCHEMA, struct.pack("<H", known[schema]), strings(*schema))
        described += record(
            mcap.CHANNEL,
            struct.pack("<HH", number, known[schema]),
            strings(channel.name, channel.serialization),
            sized(strings(mcap.QOS_KEY, channel.qos, mcap.DIGEST_KEY, channel.digest)),
        )
    return schemas, described
