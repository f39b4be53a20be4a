"""A scan's parts as the messages that the recorder would have stored."""

import heapq
from collections.abc import Iterable, Iterator, Sequence

from ...core.boundaries import Boundaries
from ...core.clock import to_ns
from ...core.images import Image
from ...core.poses import TrackedPose
from ...formats import messages, topics
from ...formats.bag import serialize
from ...rig.rig import Rig
from ...rig.sections import STAGES
from .staging import Message


def encoded(topic: topics.Topic, time_ns: int, fields: messages.Fields) -> Message:
    return topic, time_ns, serialize(topic, fields)


def image_messages(image: Image, time_ns: int) -> Iterator[Message]:
    yield encoded(topics.IMAGE_INFO, time_ns, messages.encode_image_info(image.info))
    yield encoded(topics.IMAGE, time_ns, messages.encode_image(image))


def scan_messages(
    rig: Rig,
    poses: Sequence[TrackedPose],
    stamps_ns: Sequence[int],
    frames: Iterable[Message],
    sweeps: Sequence[Boundaries] = (),
) -> Iterator[Message]:
    """`frames`, whose times must not fall, with poses and settings. `stamps_ns` are the images'."""
    lag_ns = to_ns(rig.settings("calibration").tracker_lag_s)
    span = stamps_ns or [pose.stamp_ns - lag_ns for pose in poses] or [0]
    first_ns, last_ns = min(span), max(span)

    def pose_message(pose: TrackedPose) -> Message:
        # A tracker may have a clock of its own, or have run far longer. A replay need not wait.
        time_ns = min(max(pose.stamp_ns - lag_ns, first_ns), last_ns)
        return encoded(topics.POSE, time_ns, messages.encode_tracked_pose(pose))

    latched = list(_settings_messages(rig, first_ns))
    for sweep in sweeps or [Boundaries(first_ns, last_ns)] * bool(stamps_ns):
        latched.append(encoded(topics.SWEEP, first_ns, messages.encode_boundaries(sweep, first_ns)))
    merged = heapq.merge(latched, map(pose_message, poses), frames, key=lambda message: message[1])
    # Readers sort by this time, so it must keep the order. A bag has no time before 0.
    written_ns = -1
    for topic, time_ns, data in merged:
        written_ns = max(time_ns - min(first_ns, 0), written_ns + 1)
        yield topic, written_ns, data


def _settings_messages(rig: Rig, time_ns: int) -> Iterator[Message]:
    if (settings := rig.settings("calibration")).is_calibrated:
        fields = messages.encode_calibration(settings.calibration(), time_ns)
        yield encoded(topics.CALIBRATION, time_ns, fields)
    for node in STAGES:
        fields = messages.encode_settings(node, rig.resolved(node), time_ns)
        yield encoded(topics.SETTINGS, time_ns, fields)
