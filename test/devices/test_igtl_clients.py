"""The tracker and the imager, against a server that plays PLUS's messages."""

import contextlib
import io
import itertools
import queue
import struct

import numpy as np
import pyigtl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.igtl_wire import SteppingClock, image, playing, raw, tdata, transform

from ultrasound_nodes.core.errors import FormatError
from ultrasound_nodes.core.geometry import rigid_matrix, rotation_about
from ultrasound_nodes.core.images import Image, to_grey
from ultrasound_nodes.devices.igtl.contents import POSE_TYPES, image_in, transforms_in
from ultrasound_nodes.devices.igtl.framing import read_messages
from ultrasound_nodes.devices.igtl.imager import IgtlImager
from ultrasound_nodes.devices.igtl.tracker import IgtlTracker
from ultrasound_nodes.devices.reconnect import Trouble
from ultrasound_nodes.devices.settings import ImagerSettings, TrackerSettings

PROBE = rigid_matrix((10, 20, 30), rotation_about((0.1, 0.2, 0.3)))
BASE = rigid_matrix((-5, 6, 700), rotation_about((1.0, -0.5, 0.2)))
IN_BASE = np.linalg.inv(BASE) @ PROBE
GREY = np.arange(12, dtype=np.uint8).reshape(3, 4)
KEEP_ALIVE = raw("STATUS", "", bytes(31))


def until_closed(items):
    return list(itertools.takewhile(lambda i: "was closed" not in getattr(i, "text", ""), items))


def track(*messages, step_ns=1, heard=None, plugin=None, **node):
    with playing(b"".join(messages), heard=heard) as port:
        tracker = IgtlTracker(port=port, timeout_s=60, **(plugin or {}))
        return until_closed(tracker.poses(TrackerSettings(**node), SteppingClock(step_ns)))


def watch(*messages, step_ns=1, **settings):
    with playing(b"".join(messages)) as port:
        imager = IgtlImager(port=port, timeout_s=60, **settings)
        return until_closed(imager.images(ImagerSettings(), SteppingClock(step_ns)))


def validity(poses):
    return [(pose.stamp_ns / 1e9, pose.pose.valid) for pose in poses]


def test_a_chain_uses_only_transforms_of_one_moment():
    def moment(t, *names):
        tools = {"Probe": PROBE, "Reference": BASE, "Stylus": BASE}
        return image(GREY, t) + b"".join(transform(f"{n}ToTracker", tools[n], t) for n in names)

    poses = track(
        moment(1, "Probe", "Stylus", "Reference"),
        KEEP_ALIVE,
        moment(2, "Reference"),
        moment(3, "Probe"),
        moment(4),
        moment(5.5, "Reference", "Probe"),
    )
    assert validity(poses) == [(1, True), (2, False), (3, False), (4, False), (5.5, True)]
    np.testing.assert_allclose(poses[-1].pose.matrix, IN_BASE, atol=1e-4)
    assert poses[0].frame_id == "Reference"


def test_streams_on_their_own_schedule_do_not_hide_the_probe():
    messages = [
        transform("ProbeToReference", PROBE, t)
        + image(GREY, t + 0.001)
        + transform("StylusToTracker", BASE, t + 0.2)
        + image(GREY, t + 0.5)
        for t in (1, 2, 3)
    ]
    assert validity(track(*messages)) == [(1, True), (2, True), (3, True)]


def test_plus_marks_of_an_invalid_transform():
    name = "ProbeToReference"
    poses = track(
        transform(name, np.eye(4), 1),
        transform(name, np.eye(4), 2, TransformStatus="OK"),
        transform(name, PROBE, 3, TransformStatus="OUT_OF_VIEW"),
        tdata({name: PROBE}, 4, ProbeToReferenceStatus="MISSING"),
        tdata({name: PROBE, "StylusToTracker": BASE}, 5, StylusToTrackerStatus="MISSING"),
        tdata({}, 6),
        tdata({name: PROBE}, 7) + transform(name, PROBE, 7),
    )
    assert validity(poses) == list(enumerate([False, True, False, False, True, False, True], 1))


def test_names_cut_to_twenty_characters():
    name = "LinearTransducerToReference"
    poses = track(
        transform(name, PROBE, 1),
        transform(name, PROBE, 2, IGTL_DEVICE_NAME=name),
        tdata({name: PROBE}, 3, **{f"{name}Index": "0", f"{name}Status": "MISSING"}),
        probe_frame="LinearTransducer",
    )
    assert validity(poses) == [(1, True), (2, True), (3, False)]


def test_fixed_links_short_positions_and_arrival_stamps():
    fixed = ("ReferenceToServer " + " ".join(map(str, BASE.ravel())),)
    messages = [raw("POSITION", "Probe", struct.pack(">6f", 1, 2, 3, 0, 0.6, 0), 500)]
    (pose,) = track(*messages, fixed_transforms=fixed, plugin={"server_stamps": False})
    expected = np.linalg.inv(BASE) @ rigid_matrix((1, 2, 3), (0, 0.6, 0, 0.8))
    np.testing.assert_allclose(pose.pose.matrix, expected, atol=1e-4)
    assert pose.stamp_ns < 2e9


def test_a_scaled_chain_serves_only_for_the_image_frame():
    message = transform("ImageToReference", PROBE @ np.diag([0.1, 0.2, 0.1, 1]), 1)
    (pose,) = track(message, probe_frame="Image")
    np.testing.assert_allclose(pose.pose.matrix, PROBE, atol=1e-5)
    assert "not rigid" in track(message, probe_frame="Image", image_frame="Other")[0].text


def test_plus_is_asked_for_metadata_and_lists():
    heard = queue.Queue()
    track(KEEP_ALIVE, heard=heard)
    said = heard.get()
    upgrade, start = read_messages(io.BytesIO(said).read, ("GET_STATUS", "STT_TDATA"))
    assert (said[:2], upgrade.type, upgrade.damage) == (b"\0\2", "GET_STATUS", "")
    assert (start.type, start.content) == ("STT_TDATA", bytes(36))


def test_wrong_names_say_which_were_seen():
    messages = transform("ToolToTracker", PROBE, 1), transform("Pen", PROBE, 1), image(GREY)
    assert "Seen: PenToServer, ToolToTracker." in track(*messages, step_ns=10**9)[-1].text
    assert "Seen: Image_Reference." in watch(*messages, step_ns=10**9, image_name="B")[-1].text


@pytest.mark.parametrize(
    "pixels",
    [GREY, (GREY * np.uint16(301)).astype("<u2"), (GREY * np.uint16(301)).astype(">u2")]
    + [np.dstack([GREY * n for n in range(1, count + 1)]) for count in (3, 4)],
)
@pytest.mark.parametrize("metadata", [{}, {"Depth": "40"}])
def test_pixels_arrive_as_they_were_sent(pixels, metadata):
    (got,) = watch(image(pixels, 7.25, **metadata))
    np.testing.assert_array_equal(to_grey(got.pixels), to_grey(pixels))
    assert (got.info.stamp_ns, got.info.shape) == (7_250_000_000, (3, 4))
    assert got.info.pixel_spacing_mm == (0, 0)


def test_geometry_changes_from_its_frame_and_not_with_the_pose():
    fine, coarse = np.diag([0.1234565, 0.2, 1, 1]), np.diag([0.3, 0.4, 1, 1])
    turns = [rigid_matrix((0, 0, 0), rotation_about((n, 1, 2))) for n in range(20)]
    images = watch(
        *(image(GREY, 1, turn @ fine) for turn in turns),
        image(GREY, 2, name="Other"),
        image(GREY[:2], 3, BASE @ coarse),
        orientation="un",
    )
    (before,) = {(i.info.shape, i.info.pixel_spacing_mm) for i in images[:-1]}
    assert before == ((3, 4), pytest.approx((0.1234565, 0.2), rel=1e-5))
    assert (images[-1].info.shape, images[-1].info.pixel_spacing_mm) == ((2, 4), (0.3, 0.4))
    np.testing.assert_array_equal(images[0].pixels, GREY[::-1, ::-1])


def test_a_flat_array_from_pyigtl_is_an_image():
    (got,) = watch(pyigtl.ImageMessage(GREY, np.diag([9, 0.1, 0.2, 1])).pack())
    assert (got.pixels.tolist(), got.info.pixel_spacing_mm) == (GREY.tolist(), (0.1, 0.2))


def test_bad_messages_are_counted_and_explained():
    volume = pyigtl.ImageMessage(np.ones((2, 2, 2), np.uint8)).pack()
    bad = [image(GREY)[:-1] + b"x", image(GREY.astype("i2")), volume, raw("IMAGE", "", b"ab")]
    *items, last = watch(*bad, raw("NOVEL", "x", bytes(99)), image(GREY))
    assert items[::2] == ["invalid_image"] * 4 and isinstance(last, Image)
    for trouble, text in zip(items[1::2], ("CRC", "int16", "volume", "not match"), strict=True):
        assert text in trouble.text
    good = transform("ProbeToReference", PROBE, 1)
    trouble, pose = track(good[:-1] + b"x", good)
    assert "(1 so far): its CRC is wrong" in trouble.text and pose.pose.valid


@pytest.mark.parametrize(
    ("first", "text"),
    [
        (None, "silent for 0.3 s"),
        (b"", "was closed"),
        (image(GREY)[:42] + b"\xff" * 16, "too large"),
        (b"HTTP/1.1 400 Bad Request\r\n" * 3, "does not send OpenIGTLink"),
    ],
    ids=["silent", "closed", "huge", "foreign"],
)
def test_a_failed_connection_is_made_again(first, text):
    with playing(first, *[image(GREY)] * 20) as port:
        imager = IgtlImager(port=port, timeout_s=60 if first is not None else 0.3)
        items = imager.images(ImagerSettings(), SteppingClock())
        assert text in next(items).text
        assert next(i for i in items if not isinstance(i, Trouble)).pixels.shape == (3, 4)
        items.close()


SOUND = [
    image(GREY, Depth="4"),
    transform("AToB", PROBE, 1, TransformStatus="OK"),
    tdata({"AToB": PROBE}, 1, AToBIndex="0"),
    raw("POSITION", "A", bytes(28)),
    raw("QTDATA", "A", bytes(50)),
]


@pytest.mark.filterwarnings("error")
@given(st.lists(st.tuples(st.integers(0, 250), st.binary(min_size=1, max_size=4)), max_size=5))
def test_no_damage_raises_anything_unexpected(changes):
    for sound in SOUND:
        # Without a CRC, the damage reaches the parsers.
        data = bytearray(sound[:50] + bytes(8) + sound[58:])
        for at, part in changes:
            data[at % len(data) : at % len(data) + len(part)] = part
        with contextlib.suppress(ConnectionError, FormatError):
            for message in read_messages(io.BytesIO(data).read, ("IMAGE", *POSE_TYPES)):
                if message.type == "IMAGE":
                    pixels, spacing_mm = image_in(message)
                    assert to_grey(pixels).size and np.isfinite(spacing_mm).all()
                elif message.type in POSE_TYPES:
                    assert all(m.shape == (4, 4) for m in transforms_in(message).values())


@given(st.binary(max_size=40), st.dictionaries(*[st.text("abc", min_size=1)] * 2, max_size=3))
def test_what_pyigtl_packs_is_read_back(content, metadata):
    data = raw("ANY", "n", content, **metadata) * 2
    found = [(m.content, m.metadata) for m in read_messages(io.BytesIO(data).read, ("ANY",))]
    assert found == [(content, metadata)] * 2
