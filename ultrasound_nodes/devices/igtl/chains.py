"""The probe's pose from a stream of named transforms, of which hidden ones may just be missing."""

from collections.abc import Iterator, Mapping

import numpy as np

from ...core.arrays import Floats
from ...core.errors import FormatError
from ...core.geometry import is_rigid, split_pixel_scale
from ...core.poses import Pose, TrackedPose
from ...formats.transform_chain import Link, TransformGraph, split_name
from ..settings import TrackerSettings
from .client import MOST_NAMES
from .contents import full_name
from .framing import NAME_LENGTH, Message

# Where a tool lies whose name, such as "Channel 1", does not say.
SERVER_FRAME = "Server"


class ChainFollower:
    """Groups messages into moments, and gives at most one pose for each.

    A moment ends when a stream repeats or the stamps move on. No transform outlives its moment.
    """

    def __init__(self, node: TrackerSettings, max_skew_ns: int) -> None:
        self.probe, self.reference = node.probe_frame, node.reference_frame or "Reference"
        self.seen: set[str] = set()
        self._in_pixels = node.probe_frame.lower() == node.image_frame.lower()
        self._fixed = [Link.from_text(text) for text in node.fixed_transforms]
        self._max_skew_ns = max_skew_ns
        self._frames = {self.probe, self.reference, "Tracker", "Reference"}
        self._frames |= {frame for link in self._fixed for frame in (link.source, link.target)}
        # The streams that come with the probe's pose. One of them without it means it is hidden.
        self._companions: set[str] = set()
        self._begin(0)

    def _begin(self, sent_ns: int) -> None:
        self._sent_ns = sent_ns
        self._streams: dict[str, tuple[int, int]] = {}
        self._links: list[Link] = []
        self._answered_at: int | None = None

    def add(
        self, message: Message, transforms: Mapping[str, Floats], stamp_ns: int
    ) -> Iterator[TrackedPose]:
        """Take any message. Raises FormatError if the chain is not rigid."""
        stream = _stream_of(message)
        has_moved_on = abs(message.stamp_ns - self._sent_ns) > self._max_skew_ns
        if stream in self._streams or has_moved_on or len(self._streams) >= MOST_NAMES:
            yield from self._end()
            self._begin(message.stamp_ns)
        self._streams[stream] = message.stamp_ns, stamp_ns
        links = [self._link(name, matrix) for name, matrix in transforms.items()]
        self.seen.update(link.name for link in links[: MOST_NAMES - len(self.seen)])
        if not links or self._answered_at is not None:
            return
        self._links += links
        matrix = TransformGraph(self._fixed + self._links).chain(self.probe, self.reference)
        if matrix is not None:
            self._answered_at = message.stamp_ns
            yield TrackedPose(stamp_ns, self._pose(matrix), self.reference)

    def _end(self) -> Iterator[TrackedPose]:
        if self._answered_at is not None:
            # Only the very same stamp shows that two streams belong together.
            self._companions = {
                stream
                for stream, (sent_ns, _) in self._streams.items()
                if sent_ns and sent_ns == self._answered_at
            }
        elif stamps := [at for name, (_, at) in self._streams.items() if name in self._companions]:
            yield TrackedPose(stamps[0], Pose(), self.reference)

    def _link(self, name: str, matrix: Floats) -> Link:
        frames = split_name(name)
        if len(name) == NAME_LENGTH:
            sources = self._frames | set(frames[:1] if frames else ())
            fits = {
                (source.lower(), target.lower()): (source, target)
                for source in sources
                for target in self._frames - {source}
                if f"{source}To{target}".lower().startswith(name.lower())
            }
            if len(fits) == 1:
                (frames,) = fits.values()
        # A name that the rig gives as a frame is a tool's, even with a "to" in it.
        if not frames or name.lower() in (self.probe.lower(), self.reference.lower()):
            frames = name, SERVER_FRAME
        return Link(*frames, matrix)

    def _pose(self, matrix: Floats) -> Pose:
        if not np.isfinite(matrix).all():
            return Pose()
        try:
            rigid = split_pixel_scale(matrix)[0] if self._in_pixels else matrix
        except ValueError:
            return Pose()
        if not is_rigid(rigid):
            raise FormatError(
                f"the chain from {self.probe} to {self.reference} is not rigid; "
                "set tracker.probe_frame to the probe's marker"
            )
        return Pose.from_matrix(rigid)


def _stream_of(message: Message) -> str:
    # PLUS names a list after the number of tools in view.
    if message.type == "TDATA" and message.name.startswith("TDATA_"):
        return message.type
    return f"{message.type} {full_name(message)}"
