"""MCAP's records (https://mcap.dev/spec)."""

import struct
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

from isal.isal_zlib import crc32

from .limits import MOST_CHUNK_RECORDS, LimitError, Unpacker, require_size
from .storage import DamageError, read_at

MAGIC = b"\x89MCAP0\r\n"
HEADER, FOOTER, SCHEMA, CHANNEL, MESSAGE, CHUNK, MESSAGE_INDEX, CHUNK_INDEX = range(1, 9)
STATISTICS, METADATA, METADATA_INDEX, SUMMARY_OFFSET, DATA_END = range(11, 16)
# Every record begins with its kind and the size of the rest.
FRAME = struct.Struct("<BQ")
# Channel, sequence number, time of recording, time of publication.
MESSAGE_HEAD = struct.Struct("<HIQQ")
QOS_KEY, DIGEST_KEY = "offered_qos_profiles", "topic_type_hash"
_LONGEST_CHUNK_HEAD = 128


def sized(data: bytes) -> bytes:
    return struct.pack("<I", len(data)) + data


def strings(*texts: str) -> bytes:
    return b"".join(sized(text.encode()) for text in texts)


def record(kind: int, *fields: bytes) -> bytes:
    return b"".join((FRAME.pack(kind, sum(map(len, fields))), *fields))


class Fields:
    """Takes a record's fields in turn."""

    def __init__(self, data: bytes | memoryview) -> None:
        self._data, self.at = data, 0

    def take(self, size: int) -> bytes:
        if self.at + size > len(self._data):
            raise DamageError("a field is longer than its record")
        self.at += size
        return bytes(self._data[self.at - size : self.at])

    def numbers(self, layout: str) -> tuple[int, ...]:
        return struct.unpack("<" + layout, self.take(struct.calcsize("<" + layout)))

    def sized(self) -> bytes:
        return self.take(*self.numbers("I"))

    def text(self) -> str:
        return self.sized().decode(errors="replace")

    def by_channel(self) -> dict[int, int]:
        data = self.sized()
        return dict(struct.iter_unpack("<HQ", data[: len(data) - len(data) % 10]))

    def texts(self) -> dict[str, str]:
        inner, found = Fields(data := self.sized()), {}
        while inner.at < len(data):
            key = inner.text()
            found[key] = inner.text()
        return found


def records(data: bytes) -> Iterator[tuple[int, memoryview]]:
    """Each record's kind and body, up to the first that is not whole."""
    view, at = memoryview(data), 0
    for _ in range(MOST_CHUNK_RECORDS):
        if at + FRAME.size > len(data):
            return
        kind, size = FRAME.unpack_from(data, at)
        at += FRAME.size + size
        if not kind or at > len(data) or (kind == MESSAGE and size < MESSAGE_HEAD.size):
            return
        yield kind, view[at - size : at]
    raise LimitError(f"a chunk has {MOST_CHUNK_RECORDS} records or more")


class Block(NamedTuple):
    """A chunk record, or a run of records outside any. No `channels` means that any may occur."""

    first_ns: int
    offset: int
    size: int
    is_chunk: bool
    channels: frozenset[int] = frozenset()


def read_block(file: BinaryIO, block: Block, unpacker: Unpacker) -> bytes:
    """Its records. A chunk that the block cuts short gives what is there."""
    require_size(block.size, "a chunk or record")
    if not block.is_chunk:
        return read_at(file, block.offset, block.size)
    head = Fields(read_at(file, block.offset, min(block.size, _LONGEST_CHUNK_HEAD)))
    kind, _, _, _, unpacked_size, checksum = head.numbers("BQQQQI")
    codec, (size,) = head.text(), head.numbers("Q")
    if kind != CHUNK:
        raise DamageError("a chunk is not where the index says")
    require_size(unpacked_size, "a chunk")
    data = read_at(file, block.offset + head.at, min(size, block.size - head.at))
    is_whole = len(data) == size
    if codec:
        data = unpacker.unpack(codec, data, unpacked_size)
    if is_whole and (len(data) != unpacked_size or (checksum and checksum != crc32(data))):
        raise DamageError("a chunk does not match its size or checksum")
    return data
