import contextlib
import struct

import pytest
from geometry_msgs.msg import PoseStamped
from hypothesis import given
from hypothesis import strategies as st
from rclpy.serialization import deserialize_message, serialize_message

from ultrasound_nodes import Pose, TrackedPose
from ultrasound_nodes.core.errors import FormatError
from ultrasound_nodes.formats import messages
from ultrasound_nodes.nodes.conversion import filled
from ultrasound_nodes.nodes.pose_wire import pack_pose, unpack_pose

numbers = st.floats(-1e6, 1e6)
poses = st.builds(
    TrackedPose,
    st.integers(-(10**9), 2 * 10**18),
    st.builds(Pose, st.tuples(*[numbers] * 3), st.tuples(*[numbers] * 4)),
    st.text("abé_/探", max_size=12),
)
SOME = TrackedPose(5_000_000_007, Pose((1000, 2000, 3000), (0, 0, 0, 1)), "abc")


@given(poses)
def test_packed_poses_agree_with_ros_both_ways(tracked):
    message = filled(PoseStamped(), messages.encode_tracked_pose(tracked))
    assert deserialize_message(pack_pose(tracked), PoseStamped) == message
    assert unpack_pose(serialize_message(message)) == messages.decode_tracked_pose(message)


def test_a_big_endian_sender_is_understood():
    data = struct.pack(">4siII4s7d", b"", 5, 7, 4, b"abc", 1, 2, 3, 0, 0, 0, 1)
    assert unpack_pose(data) == SOME


def test_a_pose_that_is_cut_short_is_refused():
    with pytest.raises(FormatError, match="not a whole"):
        unpack_pose(pack_pose(SOME)[:-9])


@given(st.integers(0, 75), st.binary(min_size=1, max_size=4))
def test_damaged_bytes_give_a_pose_or_a_refusal(at, damage):
    data = pack_pose(SOME)
    with contextlib.suppress(FormatError):
        assert isinstance(unpack_pose(data[:at] + damage + data[at + len(damage) :]), TrackedPose)
