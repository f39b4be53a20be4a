from dataclasses import replace

import numpy as np
import pytest
import SimpleITK as sitk
from support import robot_bags as robot
from support.commands import result_of
from support.scans import IMAGE_TO_PROBE, rigid, small_scan, write_sequence_file

from ultrasound_nodes import (
    Image,
    ImageInfo,
    Pose,
    ProbeForce,
    Region,
    Rig,
    TrackedPose,
    load_rig,
    load_sweep,
)
from ultrasound_nodes.core.boundaries import Boundaries
from ultrasound_nodes.core.errors import FormatError, SettingError
from ultrasound_nodes.formats import messages, topics
from ultrasound_nodes.formats.bag import BagReader, BagWriter, serialize
from ultrasound_nodes.formats.force_messages import encode_force
from ultrasound_nodes.formats.raster_header import read_raster
from ultrasound_nodes.formats.sequence import SequenceFile
from ultrasound_nodes.offline.convert.original import HEADER
from ultrasound_nodes.offline.convert.to_bag import sequence_to_bag
from ultrasound_nodes.offline.convert.to_sequence import bag_to_sequence
from ultrasound_nodes.offline.sequence_sweep import SequenceScan

DATE_NS, MS = 1_797_000_000_123_456_789, 1_000_000
STORAGE = {"CompressedData", "CompressedDataSize", "BinaryDataByteOrderMSB", "encoding", "endian"}
CALIBRATED = Rig().updated({"image_to_probe": IMAGE_TO_PROBE})


def to_bag(path, output, rig=None, tracker=None):
    return sequence_to_bag(path, output, rig or Rig(), tracker, lambda frames: int)


def to_sequence(path, output, rig=None, tracker=None, sweep=None):
    return bag_to_sequence(path, output, rig or Rig(), tracker, sweep, lambda frames: int)


def assert_same_sequence(first, second, only=""):
    first, second = read_raster(first), read_raster(second)
    wanted = {k: v for k, v in first.fields.items() if k.startswith(only) and k not in STORAGE}
    assert wanted and {key: second.fields.get(key) for key in wanted} == wanted
    assert (first.shape, first.dtype.name) == (second.shape, second.dtype.name)
    assert all(map(np.array_equal, first.slices(), second.slices()))


def assert_same_sweep(first, second):
    """Every bit that compounding sees, and so every voxel."""
    assert len(first) == len(second) > 0 and first.frame_id == second.frame_id
    for (a, a_pixels), (b, b_pixels) in zip(first, second, strict=True):
        assert replace(a.info, sequence=0) == replace(b.info, sequence=0)
        assert np.array_equal(a.pixel_to_reference, b.pixel_to_reference)
        assert np.array_equal(a_pixels, b_pixels)


def recorded(path):
    with BagReader(path) as bag:
        return [(topic, time_ns, bytes(data)) for topic, time_ns, data in bag.raw(topics.RECORDED)]


@pytest.mark.parametrize(
    ("name", "remark"),
    [
        ("ColorNrrdSample.igs.nrrd", "nothing on tracker/pose"),
        ("NwirePhantomFreehand.igs.nrrd", "no calibration"),
        ("EightLandmarkPointsTrackedForPhantomRegistration.igs.mha", "tracker.probe_frame"),
        ("TransformInterpolationTest.igs.mha", "no calibration"),
        ("TimestampFilteringTest.igs.mha", "nothing on tracker/pose"),
        ("UltrasonixCurvilinearBrightnessData.igs.mha", "scan_depth_mm"),
        ("UltrasonixLinearRfData.igs.mha", "RF data"),
    ],
)
def test_a_real_sequence_comes_back_whole(plus, tmp_path, name, remark):
    assert remark in " ".join(to_bag(plus / name, tmp_path / "bag").notes)
    assert to_sequence(tmp_path / "bag", tmp_path / name).restored
    assert_same_sequence(plus / name, tmp_path / name)


@pytest.mark.parametrize("name", ["SpinePhantomFreehand", "NwirePhantomFreehandCropped"])
def test_a_real_sweep_keeps_its_voxels_in_either_format(plus, spine_config, tmp_path, name):
    scan, rig = plus / f"{name}.igs.mha", load_rig(spine_config)
    assert to_bag(scan, tmp_path / "bag", rig).notes == []
    to_sequence(tmp_path / "bag", tmp_path / "back.nrrd")
    assert_same_sequence(scan, tmp_path / "back.nrrd", only="Seq_")
    for converted in ("bag", "back.nrrd"):
        assert_same_sweep(load_sweep(scan, rig=rig), load_sweep(tmp_path / converted))


@pytest.mark.parametrize(
    ("orientation", "dtype", "channels"), [("UNA", "u1", ()), ("MN", ">u2", ()), ("UF", "u1", (3,))]
)
def test_orientation_colour_and_odd_frames_come_back(tmp_path, orientation, dtype, channels):
    _, fields = small_scan()
    pixels = np.random.default_rng(1).integers(0, 256, (8, 20, 30, *channels)).astype(dtype)
    fields[1] |= {"ImageStatus": "INVALID", "Remark": "two  spaces = é"}
    fields[2]["ProbeToTrackerTransformStatus"] = "OUT_OF_VIEW"
    fields[4]["Timestamp"], fields[6]["Timestamp"] = fields[3]["Timestamp"], -2.0
    scan = write_sequence_file(tmp_path / "scan.nrrd", pixels, fields, orientation=orientation)
    to_bag(scan, tmp_path / "bag", CALIBRATED)
    assert_same_sweep(load_sweep(scan, rig=CALIBRATED), load_sweep(tmp_path / "bag"))
    for back in (tmp_path / "back.mha", tmp_path / "back.nrrd"):
        to_sequence(tmp_path / "bag", back)
        assert_same_sequence(scan, back, only="Seq_")
        assert SequenceFile(back).orientation == orientation
    by_itk = sitk.ReadImage(str(tmp_path / "back.mha"))
    assert np.array_equal(sitk.GetArrayFromImage(by_itk), pixels)


def test_two_files_come_back_as_two_or_as_one_with_a_pose_a_frame(tmp_path):
    pixels, fields = small_scan(12)
    stamps = [{"Timestamp": 105.02 + 0.07 * n} for n in range(7)]
    scan = write_sequence_file(tmp_path / "video.mha", pixels[:7], stamps)
    poses = write_sequence_file(tmp_path / "poses.mha", pixels[:, :0, :0], fields)
    rig = CALIBRATED.updated({"tracker_lag_s": -100})
    expected = load_sweep(scan, rig=rig, tracker=poses)
    to_bag(scan, tmp_path / "bag", rig, poses)
    assert_same_sweep(expected, load_sweep(tmp_path / "bag"))
    with BagReader(tmp_path / "bag") as bag:
        assert bag.duration_ns < 500 * MS

    assert "--tracker" in to_sequence(tmp_path / "bag", tmp_path / "one.mha").notes[0]
    assert_same_sweep(expected, load_sweep(tmp_path / "one.mha"))
    to_bag(tmp_path / "one.mha", tmp_path / "again")
    to_sequence(tmp_path / "again", tmp_path / "v.mha", tracker=tmp_path / "p.mha")
    assert_same_sequence(scan, tmp_path / "v.mha")
    assert_same_sequence(poses, tmp_path / "p.mha")


def test_a_carotid_bag_comes_back_byte_for_byte(tmp_path):
    small = ("--set", "simulated.image_size=30 40", "--set", "simulated.pixel_mm=0.4")
    result_of(
        "simulate", "carotid", "-o", tmp_path / "bag", "--pass-time", 1, "--passes", 1, *small
    )
    to_sequence(tmp_path / "bag", tmp_path / "scan.igs.nrrd")
    assert_same_sweep(load_sweep(tmp_path / "bag"), load_sweep(tmp_path / "scan.igs.nrrd"))
    assert to_bag(tmp_path / "scan.igs.nrrd", tmp_path / "back").restored
    before = recorded(tmp_path / "bag")
    assert {topics.PULSE, topics.ECG, topics.DOPPLER} <= {topic for topic, *_ in before}
    assert recorded(tmp_path / "back") == before


def write_awkward_bag(path, *, with_images=True):
    """Two sweeps with their own lags, a change of depth, a hidden marker and a repeated stamp."""
    random, entries = np.random.default_rng(2), []
    for n in range(100):
        pose = Pose() if n == 80 else Pose.from_matrix(rigid((0.003 * n, 0, 0.1), (0, 0, 0.1 * n)))
        tracked = TrackedPose(DATE_NS + n * 10 * MS, pose, "base_link")
        entries.append((tracked.stamp_ns, topics.POSE, messages.encode_tracked_pose(tracked)))
    entries.append((DATE_NS, topics.WRENCH, encode_force(ProbeForce(DATE_NS, (0.0, 1.5, 0.0)))))
    for first_ms, lag_s in ((30, 0.013), (500, 0.021)):
        first_ns = DATE_NS + first_ms * MS
        values = {"image_to_probe_rigid": np.eye(4).ravel().tolist(), "tracker_lag_s": lag_s}
        sweep = messages.encode_boundaries(Boundaries(first_ns, first_ns + 400 * MS), first_ns)
        for node, stated in (("calibration", values), ("compounding", {"spacing_mm": [0.7]})):
            entries.append((first_ns, topics.SETTINGS, messages.encode_settings(node, stated, 0)))
        entries.append((first_ns, topics.SWEEP, sweep))
    for n in [*range(28), 20] if with_images else ():
        shape, spacing_mm = ((20, 30), (0.2, 0.2)) if n < 22 else ((26, 24), (0.3, 0.31))
        region = Region((3, 2, 22, 19), (-35.5, 30.0), (14.0, -5.0), (6.0, 28.0))
        info = ImageInfo(DATE_NS + n * 33_333_337, shape, spacing_mm, region, (2, 1), n)
        image = Image(info, random.integers(1, 256, shape, np.uint8))
        entries.append((info.stamp_ns, topics.IMAGE_INFO, messages.encode_image_info(info)))
        entries.append((info.stamp_ns, topics.IMAGE, messages.encode_image(image)))
    entries.append((DATE_NS, topics.Topic("operator", "std_msgs/msg/String"), {"data": "left"}))
    writer = BagWriter(path)
    for time_ns, topic, fields in sorted(entries, key=lambda entry: entry[0]):
        writer.write(topic, time_ns, serialize(topic, fields))
    writer.close()
    return path


@pytest.mark.parametrize("sweep", [None, 1])
def test_sweeps_geometry_and_nanoseconds_survive(tmp_path, sweep):
    bag, scan = write_awkward_bag(tmp_path / "bag"), tmp_path / "scan.mha"
    assert to_sequence(bag, scan, sweep=sweep).topics_left_out == ["/operator"]
    assert_same_sweep(load_sweep(bag, sweeps=[sweep] if sweep else []), load_sweep(scan))
    assert "invalid_image" not in load_sweep(scan).dropped
    file = SequenceFile(scan)
    assert SequenceScan(file, file, Rig()).rig.settings("compounding").spacing_mm == (0.7,)
    assert max(len(key + value) for key, value in file.raster.fields.items()) < 990
    to_bag(scan, tmp_path / "back")
    assert recorded(tmp_path / "back") == recorded(bag)


@pytest.mark.parametrize("name", ["robot", "robot.bag"])
def test_a_foreign_bag_gives_its_images_and_poses_and_names_the_rest(tmp_path, name):
    scan = robot.RobotScan(duration_s=0.5, hidden_s=(0.2, 0.3), arm_rate_hz=100)
    other = (robot.ns(0), "/operator", robot.TYPES["std_msgs/msg/String"]("left"))
    bag = robot.write_bag(tmp_path / name, [*scan.tf(), *scan.images(), other])
    rig = Rig().updated(robot.RIG)
    done = to_sequence(bag, tmp_path / "scan.mha", rig)
    assert done.topics_left_out == ["/operator"] and "grey" in done.notes[-1]
    to_bag(tmp_path / "scan.mha", tmp_path / "ours")
    for converted in ("scan.mha", "ours"):
        assert_same_sweep(load_sweep(bag, rig=rig), load_sweep(tmp_path / converted))
    with BagReader(tmp_path / "ours") as ours:
        assert ours.count(topics.POSE) > 2 * ours.count(topics.IMAGE)
    uncalibrated = to_sequence(bag, tmp_path / "plain.mha", Rig().updated(robot.FRAMES))
    assert uncalibrated.frames == done.frames
    assert len(load_sweep(tmp_path / "plain.mha", rig=CALIBRATED)) == len(scan.placed_times_s)


def test_a_bag_of_poses_alone_comes_back(tmp_path):
    bag = write_awkward_bag(tmp_path / "bag", with_images=False)
    assert to_sequence(bag, tmp_path / "poses.nrrd").frames == 100
    to_bag(tmp_path / "poses.nrrd", tmp_path / "back")
    assert recorded(tmp_path / "back") == recorded(bag)


def test_a_missing_or_outdated_side_file_is_named(tmp_path):
    bag, scan = write_awkward_bag(tmp_path / "bag"), tmp_path / "scan.mha"
    side = to_sequence(bag, scan).side_file
    with pytest.raises(SettingError, match="restores the bag as it was"):
        to_bag(scan, tmp_path / "refused", CALIBRATED)
    whole, status = scan.read_bytes(), b"Seq_Frame0017_ProbeToTrackerTransformStatus = "
    scan.write_bytes(whole.replace(status + b"OK", status + b"INVALID"))
    assert "has changed since" in to_bag(scan, tmp_path / "edited").notes[0]
    assert len(load_sweep(tmp_path / "edited")) == len(load_sweep(bag)) - 1
    scan.write_bytes(whole)
    side.unlink()
    assert f"{side} is missing" in to_bag(scan, tmp_path / "alone").notes[0]
    assert_same_sweep(load_sweep(bag), load_sweep(tmp_path / "alone"))


def test_stored_settings_name_no_output_and_later_versions_are_refused(tmp_path):
    to_sequence(write_awkward_bag(tmp_path / "bag"), scan := tmp_path / "scan.mha")
    whole, version = scan.read_bytes(), b"UltrasoundNodesExtras = 1\n"
    output = b'UltrasoundNodesSetting_compounding.output = "elsewhere.mha"\n'
    scan.write_bytes(whole.replace(version, version + output))
    file = SequenceFile(scan)
    assert SequenceScan(file, file, Rig()).rig.settings("compounding").output == ""
    scan.write_bytes(whole.replace(version, version.replace(b"1", b"2")))
    with pytest.raises(FormatError, match="later release"):
        load_sweep(scan)


def test_a_bag_that_lost_an_image_does_not_pass_for_its_sequence(tmp_path):
    to_bag(write_sequence_file(tmp_path / "scan.mha", *small_scan()), tmp_path / "bag")
    writer = BagWriter(tmp_path / "thinned")
    with BagReader(tmp_path / "bag") as bag:
        for entry in list(bag.raw([topics.IMAGE, HEADER]))[1:]:
            writer.write(*entry)
    writer.close()
    with pytest.raises(FormatError, match="no longer those of the sequence"):
        to_sequence(tmp_path / "thinned", tmp_path / "back.mha")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["bag", "scan.mha", "thinned"]


def test_a_scale_of_positions_is_carried_both_ways(tmp_path):
    scale = Rig().updated({"position_scale": 2})
    scan = write_sequence_file(tmp_path / "scan.mha", *small_scan())
    to_bag(scan, tmp_path / "made", CALIBRATED.overlaid(scale))
    to_sequence(tmp_path / "made", tmp_path / "back.mha")
    assert_same_sweep(load_sweep(tmp_path / "made"), load_sweep(tmp_path / "back.mha"))
    to_sequence(bag := write_awkward_bag(tmp_path / "bag"), tmp_path / "scaled.mha", scale)
    assert_same_sweep(load_sweep(bag, rig=scale), load_sweep(tmp_path / "scaled.mha"))


def test_a_stated_static_topic_is_not_named_as_left_out(tmp_path):
    scan = robot.RobotScan(duration_s=0.2, arm_rate_hz=100)
    tf = [
        (time_ns, name.replace("/tf_static", "/fixed"), sent) for time_ns, name, sent in scan.tf()
    ]
    bag = robot.write_bag(tmp_path / "robot", [*tf, *scan.images()])
    rig = Rig().updated(robot.RIG | {"tf.static_topic": "/fixed"})
    assert to_sequence(bag, tmp_path / "scan.mha", rig).topics_left_out == []
