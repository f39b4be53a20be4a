"""Bags that we did not record."""

import copy
from dataclasses import replace

import numpy as np
import pytest
from support import robot_bags as robot
from support.commands import refusal_of, result_of
from support.robot_bags import RIG, RobotScan, write_bag

from ultrasound_nodes import Rig, UltrasoundError, load_sweep, reconstruct
from ultrasound_nodes.offline.inputs import open_capture, open_inputs

SCAN = RobotScan()
SHORT = RobotScan(duration_s=0.5, hidden_s=(0.2, 0.3), arm_rate_hz=100)
CALIBRATION = {name: RIG[name] for name in ("image_to_probe_rigid", "pixel_spacing_mm")}


def rig(settings=RIG, **more):
    return Rig().updated(settings | more)


def assert_placed_truly(sweep, scan):
    stamps_ns = [placement.info.stamp_ns for placement in sweep.placements]
    assert stamps_ns == [robot.ns(time_s) for time_s in scan.placed_times_s]
    assert 0 < sum(sweep.dropped.values()) == len(scan.image_times_s) - len(sweep)
    for (placement, pixels), time_s in zip(sweep, scan.placed_times_s, strict=True):
        truth = robot.image_in_patient(time_s) * (*robot.SPACING_MM, 1, 1)
        np.testing.assert_allclose(placement.pixel_to_reference, truth, atol=0.01)
        np.testing.assert_array_equal(pixels, robot.pixels_at(time_s))


@pytest.fixture(scope="module")
def short():
    return SHORT.tf() + SHORT.images()


@pytest.fixture(scope="module")
def bag(short, tmp_path_factory):
    return write_bag(tmp_path_factory.mktemp("robot") / "bag", short)


def test_a_robots_bag_gives_the_true_volume_with_no_frame_in_the_gap(tmp_path):
    bag = write_bag(tmp_path / "bag", SCAN.tf() + SCAN.images())
    assert_placed_truly(load_sweep(bag, rig=rig()), SCAN)
    volume = reconstruct(bag, rig=rig(spacing_mm=0.5, method="nearest", fill=""))
    z, y, x = np.nonzero(volume.weights)
    points_mm = np.column_stack([x, y, z]) * 0.5 + volume.grid.origin_mm
    errors = volume.voxels[z, y, x] - robot.grey_at(points_mm)
    assert volume.frame_id == "patient" and volume.voxels.max() > 210
    assert abs(errors).mean() < 2.5
    near_the_top = points_mm[points_mm[:, 1] < 3, 2]
    assert not np.any((near_the_top > 7.6) & (near_the_top < 9.1))


@pytest.mark.parametrize(
    "write",
    [
        lambda path, sent: next(write_bag(path, sent).glob("*.mcap")),
        lambda path, sent: next(write_bag(path, sent, "sqlite3").glob("*.db3")),
        lambda path, sent: robot.strip_definitions(write_bag(path, sent, "sqlite3")),
        lambda path, sent: write_bag(path, sent, "sqlite3", "message"),
        lambda path, sent: next(write_bag(path, sent, "sqlite3", "file").glob("*.zstd")),
        lambda path, sent: write_bag(path, sent, "mcap", "file"),
    ],
)
def test_every_kind_of_storage(tmp_path, short, write):
    assert_placed_truly(load_sweep(write(tmp_path / "bag", short), rig=rig()), SHORT)


def test_a_ros1_bag_with_slashes_nan_and_compressed_images(tmp_path):
    scan = replace(SHORT, slash="/", sends_nan=True)
    bag = write_bag(tmp_path / "old.bag", scan.tf() + scan.images(compressed=True))
    assert_placed_truly(load_sweep(bag, rig=rig(probe_frame="/probe_holder")), scan)
    bag.write_bytes(bag.read_bytes()[:-300])
    with pytest.raises(UltrasoundError, match="rosbag reindex"):
        load_sweep(bag, rig=rig())


@pytest.mark.parametrize("child", [None, "tool"])
def test_one_pose_topic_and_one_image_topic_are_found(tmp_path, child):
    copies = SHORT.images(robot.IMAGE_TOPIC + "/compressed", compressed=True)
    bag = write_bag(tmp_path / "bag", SHORT.poses(child=child) + SHORT.images() + copies)
    sweep = load_sweep(bag, rig=rig(CALIBRATION))
    assert_placed_truly(sweep, SHORT)
    assert sweep.frame_id == "patient"
    with pytest.raises(UltrasoundError, match="'patient', not in 'world'"):
        load_sweep(bag, rig=rig(CALIBRATION, reference_frame="world"))


def test_a_topic_of_several_tools_needs_the_probes_name(tmp_path):
    other = replace(SHORT, per_mm=2e-3).poses(child="stylus")
    bag = write_bag(tmp_path / "bag", other + SHORT.poses(child="tool") + SHORT.images())
    with pytest.raises(UltrasoundError, match=r"stylus, tool.*--probe-frame"):
        load_sweep(bag, rig=rig(CALIBRATION))
    assert_placed_truly(load_sweep(bag, rig=rig(CALIBRATION, probe_frame="tool")), SHORT)


def test_an_arm_alone_needs_no_frames_but_a_possible_patient_does(tmp_path, short, bag):
    arm = [m for m in short if m[1] != "/tf" or m[2].transforms[0].child_frame_id == "shoulder"]
    sweep = load_sweep(write_bag(tmp_path / "arm", arm), rig=rig(CALIBRATION))
    assert (sweep.frame_id, len(sweep)) == ("world", len(SHORT.image_times_s))
    with pytest.raises(UltrasoundError, match=r"--reference-frame from: camera.*patient"):
        load_sweep(bag, rig=rig(CALIBRATION))


def test_the_calibration_may_be_a_frame_in_tf(bag):
    frames = {"image_frame": "scan_plane", "reference_frame": "patient"}
    with pytest.raises(UltrasoundError, match=r"no probe calibration.*--image-frame"):
        load_sweep(bag, rig=rig(robot.FRAMES))
    with pytest.raises(UltrasoundError, match=r"no pixel spacing.*pixel_spacing_mm"):
        load_sweep(bag, rig=rig(frames))
    assert_placed_truly(load_sweep(bag, rig=rig(frames, pixel_spacing_mm=robot.SPACING_MM)), SHORT)
    capture, found = open_capture(bag, rig(frames))
    matrix = found.settings("calibration").calibration().matrix
    np.testing.assert_allclose(matrix, robot.IMAGE_TO_PROBE, atol=1e-6)
    first = next(tracked for tracked in capture.poses if tracked.pose.valid)
    truth = robot.image_in_patient((first.stamp_ns - robot.START_NS) / 1e9)
    np.testing.assert_allclose(first.pose.matrix @ matrix, truth, atol=0.02)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"probe_frame": "probe_holdr"}, r"Did you mean 'probe_holder'.*Frames seen: camera"),
        ({"reference_frame": "flange"}, "No link moves"),
        ({"reference_frame": "stylus"}, "invalid_pose"),
        ({"image_topic.topic": "/nothing"}, "--image-topic from: /scanner/image"),
        ({"tracker_lag_s": 100}, "share no time"),
    ],
)
def test_a_wrong_choice_is_explained(bag, settings, message):
    with pytest.raises(UltrasoundError, match=message):
        reconstruct(bag, rig=rig(RIG | settings))


@pytest.mark.parametrize("plugin", ["tf", "pose_topic"])
def test_millimetres_are_caught_and_can_be_declared(tmp_path, plugin):
    scan = replace(SHORT, per_mm=1)
    bag = write_bag(tmp_path / "bag", scan.images() + (scan.tf if plugin == "tf" else scan.poses)())
    with pytest.raises(UltrasoundError, match=f"millimetres, set {plugin}.unit to mm"):
        load_sweep(bag, rig=rig())
    assert_placed_truly(load_sweep(bag, rig=rig(RIG | {f"{plugin}.unit": "mm"})), scan)


def test_zero_stamps_and_a_bad_image_are_remarked_on(tmp_path):
    sent = SHORT.poses() + SHORT.images()
    for _, _, message in sent:
        message.header.stamp = robot.header(0).stamp
    short_of_data = copy.copy(sent[-1][2])
    short_of_data.data = short_of_data.data[:-1]
    sent.append((sent[-1][0] + 1, robot.IMAGE_TOPIC, short_of_data))
    opened = open_inputs([write_bag(tmp_path / "bag", sent)], rig(), None, ())
    assert opened.sweep.dropped["invalid_image"] == 1
    assert sum("time of recording" in note for note in opened.notes) == 2
    assert [p.info.stamp_ns for p in opened.sweep.placements] == [
        robot.ns(time_s) for time_s in SHORT.placed_times_s
    ]


def test_candidates_are_listed_and_flags_or_a_rig_choose(tmp_path, short):
    bag = write_bag(tmp_path / "bag", short + SHORT.poses() + SHORT.images("/webcam")[:2])
    numbers = " ".join(map(str, robot.IMAGE_TO_PROBE.ravel()))
    given = ("--set", f"image_to_probe_rigid={numbers}", "--set", "pixel_spacing_mm=0.4 0.5")
    start = ("reconstruct", bag, "-o", tmp_path / "v.nrrd", *given)
    refusal = refusal_of(*start)
    for word in (
        "--image-topic",
        "/webcam",
        "--pose-topic",
        "/ndi/probe",
        "--probe-frame",
        "elbow",
    ):
        assert word in refusal
    flags = (
        "--image-topic",
        "scanner/image",
        "--pose-topic",
        "/tf",
        "--reference-frame",
        "patient",
    )
    assert result_of(*start, *flags)["frames_used"] == len(SHORT.placed_times_s)
    plugins = {"tracker.plugin": "pose_topic", "us_image.plugin": "image_topic:topic=image"}
    assert_placed_truly(load_sweep(bag, rig=rig(CALIBRATION | plugins)), SHORT)
    described = result_of("info", bag)
    assert (described["frames"], described["pose_topics"]) == (15, ["/ndi/probe", "/tf"])
    assert "patient" in described["tf_frames"]


def test_frozen_images_are_left_out_as_they_are_live(tmp_path):
    images = SHORT.images()
    for _, _, message in images[1:4]:
        message.data = images[0][2].data
    bag = write_bag(tmp_path / "bag", SHORT.poses() + images)
    assert load_sweep(bag, rig=rig()).dropped["frozen"] == 3
    kept = len(load_sweep(bag, rig=rig(drop_frozen=False)))
    assert kept == len(SHORT.placed_times_s)


def test_a_scanner_with_a_clock_of_its_own(tmp_path):
    images = SHORT.images()
    for time_ns, _, message in images:
        message.header.stamp = robot.header(time_ns - robot.START_NS + 10**9).stamp
    bag = write_bag(tmp_path / "bag", SHORT.poses() + images)
    with pytest.raises(UltrasoundError, match=r"us_image\.stamps=device_clock"):
        load_sweep(bag, rig=rig())
    sweep = load_sweep(bag, rig=rig(RIG | {"us_image.stamps": "device_clock"}))
    depths_mm = [placement.pixel_to_reference[2, 3] for placement in sweep.placements]
    np.testing.assert_allclose(depths_mm, 10 * SHORT.placed_times_s, atol=0.02)


def test_a_link_too_slow_for_any_frame_is_named_with_the_remedy(tmp_path, short):
    def mount(time_s):
        link = robot.transform(robot.ns(time_s), "patient", "table", np.eye(4))
        return robot.ns(time_s), "/tf", robot.TYPES["tf2_msgs/msg/TFMessage"]([link])

    bag = write_bag(tmp_path / "bag", short + [mount(t) for t in (-0.05, 0.55)])
    with pytest.raises(UltrasoundError, match=r"1 in patient -> table.*max_gap_s"):
        load_sweep(bag, rig=rig(reference_frame="table"))
    sweep = load_sweep(bag, rig=rig(RIG | {"reference_frame": "table", "calibration.max_gap_s": 1}))
    assert len(sweep) == len(SHORT.image_times_s)
