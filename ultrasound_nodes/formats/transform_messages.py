"""Other people's poses: TFMessage, TransformStamped and PoseStamped, from their CDR bytes.

A robot sends thousands of transforms a second, most of them of no interest. Reading the bytes is
many times cheaper than building a message object for each.
"""

import struct

from ..core.clock import NS_PER_S
from ..core.errors import FormatError
from ..core.transforms import Transform

TF = "tf2_msgs/msg/TFMessage"
POSE_STAMPED = "geometry_msgs/msg/PoseStamped"
POSE_TYPES = (POSE_STAMPED, "geometry_msgs/msg/TransformStamped")


def decode_transforms(data: bytes, type_name: str) -> list[Transform]:
    """A PoseStamped has no child. Frames lose the leading slash that ROS 1 allowed."""
    # Alignment counts from the end of the four bytes that give the byte order.
    body = bytes(data[4:])
    try:
        order = "<" if data[1] & 1 else ">"
        count, at = (struct.unpack_from(order + "I", body)[0], 4) if type_name == TF else (1, 0)
        transforms = []
        for _ in range(count):
            seconds, nanoseconds = struct.unpack_from(order + "iI", body, at)
            parent, at = _name(body, at + 8, order)
            child, at = ("", at) if type_name == POSE_STAMPED else _name(body, at, order)
            at += -at % 8
            values = struct.unpack_from(order + "7d", body, at)
            at += 56
            transforms.append(Transform(parent, child, seconds * NS_PER_S + nanoseconds, values))
    except (struct.error, IndexError):
        raise FormatError(f"A {type_name} message is cut short or damaged.") from None
    return transforms


def stamped(transforms: list[Transform], arrival_ns: int) -> list[Transform]:
    """With `arrival_ns` for stamps of zero. Gives the same list if there is none."""
    if all(transform.stamp_ns for transform in transforms):
        return transforms
    return [each._replace(stamp_ns=each.stamp_ns or arrival_ns) for each in transforms]


def _name(body: bytes, at: int, order: str) -> tuple[str, int]:
    at += -at % 4
    end = at + 4 + struct.unpack_from(order + "I", body, at)[0]
    return body[at + 4 : end - 1].decode(errors="replace").lstrip("/"), end
