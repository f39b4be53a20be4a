"""Each message goes from one CDR implementation to the other, which also checks the definitions."""

import numpy as np
import pytest
from rclpy.serialization import deserialize_message

from ultrasound_nodes import Image, ImageInfo, Pose, Region, TrackedPose
from ultrasound_nodes.core.boundaries import Boundaries
from ultrasound_nodes.core.calibration import Calibration, FramePose
from ultrasound_nodes.core.errors import FormatError
from ultrasound_nodes.formats import messages, topics
from ultrasound_nodes.formats.bag import serialize
from ultrasound_nodes.nodes.conversion import filled, message_class

POSE = Pose((123.456789, -0.1, 7.7), (0.5, -0.5, 0.5, 0.5))
REGION = Region((1, 2, 3, 4), (-33.3, 41.7), (5.5, -6.0), (7.0, 80.0))
STAMP = 1_766_000_000_123_456_789


@pytest.mark.parametrize(
    ("topic", "name", "value", "extra"),
    [
        (topics.POSE, "tracked_pose", TrackedPose(STAMP, POSE, "world"), ()),
        (
            topics.IMAGE_INFO,
            "image_info",
            ImageInfo(-5, (6, 8), (0.0853, 0.07), REGION, (3, 4), 9),
            (),
        ),
        (
            topics.FRAME_POSE,
            "frame_pose",
            FramePose(STAMP, "a", "", POSE, POSE, (0.1, 0.3), 0.01),
            (),
        ),
        (
            topics.CALIBRATION,
            "calibration",
            Calibration(POSE, (0.1, 0.2), 0.3, 4, 5, 6, 7, 8),
            (0,),
        ),
        (topics.SWEEP, "boundaries", Boundaries(STAMP), (0,)),
        (topics.SWEEP, "boundaries", Boundaries(1, STAMP, discarded=True), (0,)),
    ],
)
def test_values_survive_the_wire_exactly(topic, name, value, extra):
    data = serialize(topic, getattr(messages, f"encode_{name}")(value, *extra))
    assert (
        getattr(messages, f"decode_{name}")(deserialize_message(data, message_class(topic)))
        == value
    )


def test_messages_are_in_metres():
    fields = messages.encode_tracked_pose(TrackedPose(0, Pose((250, 0, 0), (0, 0, 0, 1))))
    assert fields["pose"]["position"]["x"] == 0.25


def image_message(**changes):
    image = Image(ImageInfo(0, (2, 8)), np.arange(16, dtype=np.uint8).reshape(2, 8) * 10)
    return filled(message_class(topics.IMAGE)(), messages.encode_image(image) | changes)


def test_padded_rows_and_colour_are_understood():
    assert messages.decode_pixels(image_message(width=2)).tolist() == [[0, 10], [80, 90]]
    assert messages.decode_pixels(image_message(width=1, encoding="bgra8")).tolist() == [[12], [92]]


@pytest.mark.parametrize("changes", [{"height": 3}, {"width": 9}, {"encoding": "32FC1"}])
def test_an_image_that_contradicts_itself_is_refused(changes):
    with pytest.raises(FormatError):
        messages.decode_pixels(image_message(**changes))
