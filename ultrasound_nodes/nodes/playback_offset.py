"""Playing a bag from some way in."""

import itertools
import struct
from collections import deque
from collections.abc import Iterator

from ..core.boundaries import Boundaries
from ..core.clock import NS_PER_S, to_ns
from ..core.errors import SettingError
from ..formats import messages, topics
from .foreign_playback import Message

Timed = tuple[int, Message]
# The first images need the poses and heartbeats from a little before them.
_LEAD_NS = to_ns(5.0)
_OF_FRAMES = (topics.IMAGE, topics.IMAGE_INFO)


def from_offset(
    sweeps: list[Boundaries], timed: Iterator[Timed], offset_s: float
) -> tuple[list[Boundaries], Iterator[Timed]]:
    """What is left without the images of the first `offset_s` seconds."""
    lead: deque[Timed] = deque()
    cut_ns: int | None = None
    for time_ns, (topic, content) in timed:
        lead.append((time_ns, (topic, content)))
        while lead[0][0] < time_ns - _LEAD_NS:
            lead.popleft()
        if topic in _OF_FRAMES:
            stamp_ns = stamp_of(content)
            cut_ns = stamp_ns + to_ns(offset_s) if cut_ns is None else cut_ns
            if stamp_ns >= cut_ns:
                break
            lead.pop()
    else:
        raise SettingError(f"The bag holds no image after {offset_s:g} s. Lower the offset.")
    left = [sweep for sweep in sweeps if sweep.last_ns is None or sweep.last_ns >= stamp_ns]
    if sweeps and not left:
        raise SettingError(f"The bag holds no sweep after {offset_s:g} s. Lower the offset.")
    # By stamp, so that no image is parted from its geometry.
    rest = (t for t in timed if t[1][0] not in _OF_FRAMES or stamp_of(t[1][1]) >= cut_ns)
    return left, itertools.chain(((time_ns, message) for _, message in lead), rest)


def stamp_of(content: messages.Fields | bytes) -> int:
    """A message's stamp, without decoding the rest."""
    if isinstance(content, bytes):
        # In CDR, the header follows four bytes, the second of which gives the byte order.
        seconds, nanoseconds = struct.unpack_from("<iI" if content[1] & 1 else ">iI", content, 4)
    else:
        seconds, nanoseconds = (content["header"]["stamp"][unit] for unit in ("sec", "nanosec"))
    return int(seconds * NS_PER_S + nanoseconds)
