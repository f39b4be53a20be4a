"""OpenIGTLink messages out of a stream of bytes.

pyigtl's client is not used: it checks neither CRCs nor sizes, and keeps only the newest message
of each name, so it would lose frames without a word.
"""

import struct
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field

from pyigtl.messages import CRC64

from ...core.clock import NS_PER_S

NAME_LENGTH = 20
_HEADER = struct.Struct(">H12s20sIIQQ")
_EXTENSION = struct.Struct(">HHII")
_ENTRY = struct.Struct(">HHI")
_LARGEST_BODY = 2**28
_PIECE = 2**20


@dataclass(frozen=True)
class Message:
    """`stamp_ns` is 0 where the sender gave none. `damage` says why the content is missing."""

    type: str
    name: str
    stamp_ns: int
    content: bytes = b""
    metadata: dict[str, str] = field(default_factory=dict)
    damage: str = ""


def text_of(padded: bytes) -> str:
    return padded.partition(b"\0")[0].decode(errors="replace").strip()


def read_messages(read: Callable[[int], bytes], wanted: Collection[str]) -> Iterator[Message]:
    """Every message, with content for the `wanted` types. `read` falls short only at the end.

    Raises ConnectionError for a header that makes no sense, since nothing marks the next one.
    """
    while len(header := read(_HEADER.size)) == _HEADER.size:
        version, raw_type, raw_name, seconds, fraction, size, crc = _HEADER.unpack(header)
        kind, name = text_of(raw_type), text_of(raw_name)
        if version not in (1, 2) or not (kind.isascii() and kind.isprintable()):
            raise ConnectionError("It does not send OpenIGTLink with header version 1 or 2")
        if size > _LARGEST_BODY:
            raise ConnectionError(f"It announced a message of {size} bytes, which is too large")
        # ROS's seconds are signed.
        stamp_ns = seconds * NS_PER_S + (fraction * NS_PER_S >> 32) if seconds < 2**31 else 0
        pieces = []
        while size and (piece := read(min(size, _PIECE))):
            size -= len(piece)
            if kind in wanted:
                pieces.append(piece)
        body = b"".join(pieces)
        try:
            if size:
                raise ValueError("it was cut short")
            # Some senders leave the CRC at 0 to save time.
            if body and crc and crc != CRC64(body):
                raise ValueError("its CRC is wrong")
            content, metadata = _split(body) if body and version == 2 else (body, {})
            message = Message(kind, name, stamp_ns, content, metadata)
        except ValueError as problem:
            message = Message(kind, name, stamp_ns, damage=str(problem))
        yield message


def _split(body: bytes) -> tuple[bytes, dict[str, str]]:
    """The content and the metadata of a version 2 body."""
    try:
        start, index_size, values_size, _ = _EXTENSION.unpack_from(body)
        end = len(body) - index_size - values_size
        if not _EXTENSION.size <= start <= end:
            raise ValueError("its parts are larger than the whole")
        metadata, at = {}, end + index_size
        # The index begins with a count, which its size implies.
        for key_size, _, value_size in _ENTRY.iter_unpack(body[end + 2 : at]):
            key, at = body[at : at + key_size], at + key_size
            value, at = body[at : at + value_size], at + value_size
            metadata[text_of(key)] = text_of(value)
    except struct.error:
        raise ValueError("its metadata is malformed") from None
    return body[start:end], metadata


def pack_request(kind: str, content: bytes = b"", *, version: int = 1) -> bytes:
    """A client's request. pyigtl has no classes for these."""
    return _HEADER.pack(version, kind.encode(), b"", 0, 0, len(content), CRC64(content)) + content
