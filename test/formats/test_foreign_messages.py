import struct
import subprocess
import sys
import zlib

import numpy as np
import pytest
from support import robot_bags as robot

from ultrasound_nodes.core.errors import FormatError
from ultrasound_nodes.formats.image_messages import any_pixels
from ultrasound_nodes.formats.transform_messages import TF, decode_transforms

RGB = np.random.default_rng(0).integers(0, 256, (4, 6, 3), np.uint8)
GREY = RGB[..., :1]
DEEP = GREY.astype(np.uint16) * 251
ALPHA = np.full_like(GREY, 9)


@pytest.mark.parametrize(
    ("encoding", "sent", "expected"),
    [
        ("mono8", GREY, GREY),
        ("8UC1", GREY, GREY),
        ("mono16", DEEP, DEEP),
        ("16UC1", DEEP.astype(">u2"), DEEP),
        ("rgb8", RGB, RGB),
        ("bgr8", RGB[..., ::-1], RGB),
        ("rgba8", np.dstack([RGB, ALPHA]), RGB),
        ("bgra8", np.dstack([RGB[..., ::-1], ALPHA]), RGB),
        ("yuv422", np.dstack([0 * GREY + 128, GREY]), GREY.repeat(3, 2)),
        ("yuv422_yuy2", np.dstack([GREY, 0 * GREY + 128]), GREY.repeat(3, 2)),
    ],
)
def test_encodings_with_padded_rows(encoding, sent, expected):
    is_bigendian = int(sent.dtype.byteorder == ">")
    message = robot.raw_image(1, sent, encoding, padding=3, is_bigendian=is_bigendian)
    np.testing.assert_array_equal(any_pixels(message)[..., :3], expected)


@pytest.mark.parametrize(
    ("encoding", "red"), [("uyvy", (85, 76, 255, 76)), ("yuyv", (76, 85, 76, 255))]
)
def test_yuv_keeps_its_colour_for_the_doppler_overlay(encoding, red):
    message = robot.raw_image(1, np.array(red, np.uint8).reshape(1, 2, 2), encoding)
    np.testing.assert_allclose(any_pixels(message), [[[255, 0, 0]] * 2], atol=2)


def test_compressed_images():
    for pixels in (RGB, GREY[..., 0], DEEP[..., 0]):
        decoded = any_pixels(robot.compressed_image(1, pixels))
        np.testing.assert_array_equal(decoded, np.atleast_3d(pixels))
    swapped = robot.compressed_image(1, RGB[..., ::-1], format="rgb8; png compressed rgb8")
    np.testing.assert_array_equal(any_pixels(swapped), RGB)
    smooth = robot.pixels_at(0.8)
    jpeg = robot.compressed_image(1, smooth, "jpeg")
    np.testing.assert_allclose(any_pixels(jpeg)[..., 0], smooth, atol=6)
    jpeg.data = jpeg.data[:-100]
    with pytest.raises(FormatError, match="not a whole JPEG or PNG"):
        any_pixels(jpeg)


@pytest.mark.parametrize("side", [8000, 12_000, 60_000])
def test_a_huge_claim_is_refused_before_decoding(side):
    message = robot.compressed_image(1, RGB)
    data = bytearray(message.data)
    data[16:24] = struct.pack(">II", side, side)
    data[29:33] = struct.pack(">I", zlib.crc32(data[12:29]))
    message.data = bytes(data)
    with pytest.raises(FormatError, match="claims over"):
        any_pixels(message)


@pytest.mark.parametrize("little_endian", [True, False])
def test_transforms_are_read_at_every_alignment(little_endian):
    sent = [robot.transform(-n, "/" + "p" * n, "é" * (9 - n), robot.BASE) for n in range(9)]
    data = bytes(robot.STORE.serialize_cdr(robot.TYPES[TF](sent), TF, little_endian=little_endian))
    for n, found in enumerate(decode_transforms(data, TF)):
        assert found[:3] == ("p" * n, "é" * (9 - n), -n)
        assert found.values == pytest.approx((0.3, -0.2, 0.05, 0, 0, np.sin(0.35), np.cos(0.35)))
    assert n == 8
    with pytest.raises(FormatError, match="cut short"):
        decode_transforms(data[:-9], TF)


def test_the_plugins_settings_load_without_ros():
    check = (
        "import sys; from ultrasound_nodes import Rig;"
        "Rig().updated({f'{p}.topic': 'a' for p in ('tf', 'pose_topic', 'image_topic')});"
        "sys.exit('rclpy' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", check]).returncode == 0
