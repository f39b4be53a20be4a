"""Where an MCAP file's messages are: from its summary, or else by walking through it."""

import contextlib
import os
from collections import Counter
from collections.abc import Iterator
from typing import BinaryIO

from . import mcap_records as mcap
from .limits import LimitError, Unpacker, require_size
from .mcap_records import FRAME, MAGIC, Block, Fields
from .storage import Channel, Contents, DamageError, read_at, written_size

_FOOTER_BYTES = FRAME.size + 20 + len(MAGIC)
_RUN_BYTES = 1 << 20
_LOOSE = (mcap.SCHEMA, mcap.CHANNEL, mcap.MESSAGE)


class Index:
    def __init__(self) -> None:
        self.contents = Contents()
        self.blocks: list[Block] = []
        self.problems: list[str] = []
        self._schemas: dict[int, tuple[str, str, str]] = {}
        self._sets: dict[frozenset[int], frozenset[int]] = {}

    def add(self, block: Block) -> None:
        # Thousands of blocks have the same few sets of channels.
        shared = self._sets.setdefault(block.channels, block.channels)
        self.blocks.append(block._replace(channels=shared))

    def define(self, kind: int, body: memoryview) -> None:
        fields = Fields(body)
        if kind == mcap.SCHEMA:
            (number,) = fields.numbers("H")
            self._schemas[number] = (fields.text(), fields.text(), fields.text())
        elif kind == mcap.CHANNEL:
            number, schema = fields.numbers("HH")
            name, serialization, extras = fields.text(), fields.text(), fields.texts()
            type_name, encoding, definition = self._schemas.get(schema, ("", "", ""))
            qos, digest = extras.get(mcap.QOS_KEY, ""), extras.get(mcap.DIGEST_KEY, "")
            channel = Channel(name, type_name, qos, digest, definition, encoding, serialization)
            self.contents.channels[number] = channel

    @property
    def knows_all_channels(self) -> bool:
        return all(number in self.contents.channels for number in self.contents.counts)


def read_index(file: BinaryIO) -> Index:
    size = os.fstat(file.fileno()).st_size
    if not MAGIC.startswith(read_at(file, 0, len(MAGIC)).rstrip(b"\0")):
        raise DamageError("it does not begin as an MCAP file does")
    footer = read_at(file, max(size - _FOOTER_BYTES, 0), _FOOTER_BYTES)
    is_closed = size > _FOOTER_BYTES and footer[0] == mcap.FOOTER and footer.endswith(MAGIC)
    if is_closed and 0 < (start := Fields(footer).numbers("BQQ")[2]) < size:
        require_size(size - start, "its index")
        with contextlib.suppress(DamageError):
            return _from_summary(read_at(file, start, size - start), start)
    end = written_size(file)
    index = _Walk(file, end, trusting=True).index
    if not index.knows_all_channels:
        index = _Walk(file, end, trusting=False).index
    if not is_closed:
        index.problems.insert(0, "has no index")
    return index


def _from_summary(summary: bytes, data_end: int) -> Index:
    index, chunks = Index(), 0
    for kind, body in mcap.records(summary):
        fields = Fields(body)
        if kind == mcap.CHUNK_INDEX:
            first_ns, _, offset, size = fields.numbers("QQQQ")
            index.add(Block(first_ns, offset, size, True, frozenset(fields.by_channel())))
        elif kind == mcap.STATISTICS:
            *_, chunks, first_ns, last_ns = fields.numbers("QHIIIIQQ")
            index.contents.counts.update(fields.by_channel())
            index.contents.span(first_ns, last_ns)
        else:
            index.define(kind, body)
    for block in sorted(index.blocks, key=lambda block: -block.offset):
        if block.offset + block.size > data_end:
            raise DamageError("its chunks overlap")
        data_end = block.offset
    has_types = index.knows_all_channels and any(c.type for c in index.contents.channels.values())
    if not (0 < chunks == len(index.blocks) and index.contents.counts and has_types):
        raise DamageError("its summary is incomplete")
    return index


class _Walk:
    """If `trusting`, a chunk is not read where the message indexes after it say enough."""

    def __init__(self, file: BinaryIO, end: int, *, trusting: bool) -> None:
        self.index = Index()
        self._file, self._end, self._unpacker = file, end, Unpacker(end)
        block: Block | None = None
        listed: Counter[int] = Counter()
        for kind, offset, size in self._frames():
            is_whole = offset + size <= end
            if kind == mcap.MESSAGE_INDEX and is_whole and size >= FRAME.size + 6:
                number, length = Fields(read_at(file, offset + FRAME.size, 6)).numbers("HI")
                listed[number] += min(length, size) // 16
                continue
            if block and not block.is_chunk and kind in _LOOSE and block.size < _RUN_BYTES:
                block = block._replace(size=min(offset + size, end) - block.offset)
                continue
            if block:
                # Only a further chunk shows that no message index of this one is missing.
                self._note(block, +listed if trusting and kind == mcap.CHUNK else Counter())
            block, listed = None, Counter()
            if kind == mcap.CHUNK or (kind in _LOOSE and is_whole):
                block = Block(0, offset, min(size, end - offset), kind == mcap.CHUNK)
        if block:
            self._note(block, Counter())

    def _frames(self) -> Iterator[tuple[int, int, int]]:
        """Each record's kind, offset and size. The last may reach beyond the end."""
        at = len(MAGIC)
        while at + FRAME.size <= self._end:
            kind, size = FRAME.unpack(read_at(self._file, at, FRAME.size))
            if kind in (mcap.DATA_END, mcap.FOOTER):
                return
            if not kind or not size:
                break
            if kind == mcap.HEADER and b"\4\0\0\0ros1" in read_at(self._file, at + FRAME.size, 8):
                raise LimitError("it is an MCAP file of ROS 1 messages")
            yield kind, at, FRAME.size + size
            if at + FRAME.size + size > self._end:
                # Our message indexes end in zeros, which do not count as written.
                if kind == mcap.MESSAGE_INDEX:
                    return
                break
            at += FRAME.size + size
        if at < self._end:
            self.index.problems.append(f"breaks off in its last {self._end - at} bytes")

    def _note(self, block: Block, listed: Counter[int]) -> None:
        contents = self.index.contents
        try:
            if block.is_chunk and listed and listed.keys() <= contents.channels.keys():
                times_ns = Fields(read_at(self._file, block.offset + FRAME.size, 16)).numbers("QQ")
            else:
                listed, times_ns = self._read(block)
        except DamageError:
            self.index.problems.append("has a damaged chunk")
            return
        if listed:
            contents.counts.update(listed)
            contents.span(min(times_ns), max(times_ns))
            self.index.add(block._replace(first_ns=min(times_ns), channels=frozenset(listed)))

    def _read(self, block: Block) -> tuple[Counter[int], tuple[int, ...]]:
        heads = []
        for kind, body in mcap.records(mcap.read_block(self._file, block, self._unpacker)):
            if kind == mcap.MESSAGE:
                heads.append(mcap.MESSAGE_HEAD.unpack_from(body))
            else:
                self.index.define(kind, body)
        return Counter(head[0] for head in heads), tuple(head[2] for head in heads)
