"""PoseStamped as bytes. At a robot's rate, rclpy's objects would cost more than the transport."""

import functools
import struct

from rclpy.serialization import deserialize_message

from ..core.clock import NS_PER_S
from ..core.errors import FormatError
from ..core.poses import Pose, TrackedPose
from ..formats import messages, topics
from .conversion import message_class

_LITTLE_ENDIAN_CDR = b"\0\1\0\0"
_HEAD, _POSE = struct.Struct("<4siI"), struct.Struct("<7d")
_NAME_AT = _HEAD.size + 4


def pack_pose(tracked: TrackedPose) -> bytes:
    (x, y, z), per_m = tracked.pose.position_mm, messages.MM_PER_M
    # One wild stamp from a device must not stop its node.
    stamp_ns = min(max(tracked.stamp_ns, -messages.LATEST_NS), messages.LATEST_NS)
    return (
        _HEAD.pack(_LITTLE_ENDIAN_CDR, *divmod(stamp_ns, NS_PER_S))
        + _packed_name(tracked.frame_id)
        + _POSE.pack(x / per_m, y / per_m, z / per_m, *tracked.pose.quaternion)
    )


def unpack_pose(data: bytes) -> TrackedPose:
    length = int.from_bytes(data[_HEAD.size : _NAME_AT], "little")
    pose_at = _NAME_AT + length + _padding(length)
    if data[:2] != _LITTLE_ENDIAN_CDR[:2] or len(data) < pose_at + _POSE.size:
        return _unpacked_by_ros(data)
    _, seconds, nanoseconds = _HEAD.unpack_from(data)
    x, y, z, *quaternion = _POSE.unpack_from(data, pose_at)
    per_m = messages.MM_PER_M
    return TrackedPose(
        min(seconds * NS_PER_S + nanoseconds, messages.LATEST_NS),
        Pose((x * per_m, y * per_m, z * per_m), tuple(quaternion)),
        data[_NAME_AT : _NAME_AT + length].partition(b"\0")[0].decode(errors="replace"),
    )


def _unpacked_by_ros(data: bytes) -> TrackedPose:
    try:
        return messages.decode_tracked_pose(deserialize_message(data, message_class(topics.POSE)))
    except RuntimeError:
        raise FormatError("It is not a whole PoseStamped.") from None


@functools.lru_cache(maxsize=16)
def _packed_name(frame_id: str) -> bytes:
    name = frame_id.encode() + b"\0"
    return len(name).to_bytes(4, "little") + name + bytes(_padding(len(name)))


def _padding(name_length: int) -> int:
    """Doubles lie on multiples of eight, counted from the end of the encoding's four bytes."""
    return -(_NAME_AT - 4 + name_length) % 8
