"""What the tf and pose_topic trackers share: from letters to poses and warnings."""

import time
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

from ...core.errors import FormatError
from ...core.poses import TrackedPose
from ...core.transforms import PoseReader, Transform
from ...devices.reconnect import Trouble
from ...formats.transform_messages import decode_transforms, stamped

if TYPE_CHECKING:
    from .inbox import Inbox

QUIET_S = 2.0


def pose_stream(
    inbox: "Inbox",
    reader: PoseReader,
    poses_of: Callable[[list[Transform], bool], list[TrackedPose]],
    problem: Callable[[], str],
    static_topic: str = "",
) -> Iterator[TrackedPose | Trouble]:
    """`poses_of` is told whether the transforms are static. `problem` says why no pose comes."""
    heard_at = posed_at = time.monotonic()
    for letter in inbox.letters():
        now, poses, too_far = time.monotonic(), [], reader.too_far
        if letter:
            is_static = letter.topic.name == static_topic
            heard_at = heard_at if is_static else now
            try:
                sent = decode_transforms(letter.message, letter.topic.type)
            except FormatError as error:
                yield Trouble(str(error))
                continue
            transforms = sent if is_static else stamped(sent, letter.arrival_ns)
            if transforms is not sent:
                inbox.warn_of_zero_stamps()
            poses = poses_of(transforms, is_static)
        if reader.too_far > too_far:
            inbox.warn("unit", reader.complaint)
        elif poses and poses[-1].pose.valid:
            inbox.warn("unit", "")
        if poses:
            posed_at = now
            yield from poses
        elif now - posed_at > QUIET_S or inbox.is_closing:
            posed_at = now
            yield Trouble(inbox.why_silent() if now - heard_at > QUIET_S else problem())
