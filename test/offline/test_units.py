"""Metres where millimetres belong, the reverse, and real scans that resemble either."""

import re

import numpy as np
import pytest
from PIL import Image
from support.scans import rigid, write_sequence_file

from ultrasound_nodes import Rig, UltrasoundError, load_sweep
from ultrasound_nodes.core.images import Image as Frame
from ultrasound_nodes.core.images import ImageInfo
from ultrasound_nodes.core.poses import Pose, TrackedPose
from ultrasound_nodes.formats import messages, topics
from ultrasound_nodes.formats.bag import BagWriter, serialize
from ultrasound_nodes.formats.sequence import SequenceFile
from ultrasound_nodes.formats.transform_chain import Link
from ultrasound_nodes.offline.placing import DoubtedSweep, placed_sweep
from ultrasound_nodes.offline.units import doubt_of_poses

COUNT = 12
PIXELS = np.random.default_rng(0).integers(1, 256, (COUNT, 8, 8), np.uint8)
ALONG = np.linspace(0, 1, COUNT)[:, None] * (0, 0, 1)
JITTER = np.random.default_rng(0).normal(0, 0.03, (COUNT, 3))
CALIBRATION = rigid(position=(10, 20, 30)) @ np.diag([0.1, 0.1, 0.1, 1])
RIG = Rig().updated({"image_to_probe": CALIBRATION})
SWEEP = np.add(40 * ALONG, (200, -100, 1500))


def poses_at(positions, tilt=0.0):
    return [Pose.from_matrix(rigid((tilt * n / COUNT, 0, 0), p)) for n, p in enumerate(positions)]


def sequence(folder, poses, rig, **fixed):
    fields = [
        {"ProbeToTrackerTransform": pose.matrix, "Timestamp": n / 10, **fixed}
        for n, pose in enumerate(poses)
    ]
    return load_sweep(write_sequence_file(folder / "a.mha", PIXELS, fields), rig=rig)


def table(folder, poses, rig):
    for n, pixels in enumerate(PIXELS):
        Image.fromarray(pixels).save(folder / f"{n}.png")
    rows = (",".join(map(str, (*pose.position_mm, *pose.quaternion))) for pose in poses)
    (folder / "a.csv").write_text("\n".join(["x,y,z,qx,qy,qz,qw", *rows]))
    return load_sweep(folder, tracker=folder / "a.csv", rig=rig)


def bag(folder, poses, rig):
    path = folder / f"bag{len(list(folder.iterdir()))}"
    writer = BagWriter(path)
    for n, (pose, pixels) in enumerate(zip(poses, PIXELS, strict=True)):
        stamp_ns = (n + 1) * 10**8
        for topic, fields in (
            (topics.POSE, messages.encode_tracked_pose(TrackedPose(stamp_ns, pose))),
            (topics.IMAGE, messages.encode_image(Frame(ImageInfo(stamp_ns, (8, 8)), pixels))),
            (topics.IMAGE_INFO, messages.encode_image_info(ImageInfo(stamp_ns, (8, 8)))),
        ):
            writer.write(topic, stamp_ns, serialize(topic, fields))
    writer.close()
    return load_sweep(path, rig=rig)


def assert_same_places(found, expected):
    assert len(found) == len(expected) == COUNT and not found.notes
    for a, b in zip(found.placements, expected.placements, strict=True):
        np.testing.assert_allclose(a.corners_mm, b.corners_mm, atol=1e-2)


@pytest.mark.parametrize(
    ("load", "factor"), [(sequence, 1e-3), (sequence, 1e3), (table, 1e-3), (bag, 1e-3), (bag, 1e3)]
)
def test_a_wrong_unit_is_refused_and_the_named_remedy_works(tmp_path, load, factor):
    wrong = poses_at(SWEEP * factor)
    with pytest.raises(UltrasoundError, match="look like") as refusal:
        load(tmp_path, wrong, RIG)
    name, value = re.search(r"--set (\w+)=([\d.]*\d)", str(refusal.value)).groups()
    mended = load(tmp_path, wrong, RIG.updated({name: value}))
    assert_same_places(mended, load(tmp_path, poses_at(SWEEP), RIG))


def test_a_file_all_in_metres_is_mended_but_the_rigs_transforms_stay(tmp_path):
    link = Link("Tracker", "Table", rigid(position=(300, 0, 0))).as_text()
    rig = Rig().updated({"fixed_transforms": [link], "reference_frame": "Table"})
    wrong, in_metres = poses_at(SWEEP / 1000), np.diag([1e-3, 1e-3, 1e-3, 1]) @ CALIBRATION
    with pytest.raises(UltrasoundError, match="position_scale=1000"):
        sequence(tmp_path, wrong, rig, ImageToProbeTransform=in_metres)
    scaled = rig.updated({"position_scale": 1000})
    assert_same_places(
        sequence(tmp_path, wrong, scaled, ImageToProbeTransform=in_metres),
        sequence(tmp_path, poses_at(SWEEP), rig, ImageToProbeTransform=CALIBRATION),
    )


@pytest.mark.parametrize(
    "settings",
    [
        {"image_to_probe": np.diag([1e-3, 1e-3, 1e-3, 1]) @ CALIBRATION},
        {"image_to_probe": np.diag([1e3, 1e3, 1e3, 1]) @ CALIBRATION},
        {"image_to_probe_rigid": np.eye(4), "us_image.pixel_spacing_mm": (2e-4, 2e-4)},
    ],
)
def test_pixels_in_the_wrong_unit_are_refused_unless_they_are_meant(tmp_path, settings):
    rig = Rig().updated(settings)
    with pytest.raises(UltrasoundError, match=r"A pixel measures.*check_units=false"):
        sequence(tmp_path, poses_at(SWEEP), rig)
    assert len(sequence(tmp_path, poses_at(SWEEP), rig.updated({"check_units": False}))) == COUNT


@pytest.mark.parametrize("load", [sequence, table])
@pytest.mark.parametrize(
    ("positions", "tilt", "warns"),
    [
        pytest.param(0 * ALONG, 0, False, id="still at the origin"),
        pytest.param(JITTER, 0, True, id="jitter at the origin"),
        pytest.param(SWEEP[0] + JITTER, 0, False, id="still"),
        pytest.param(0 * ALONG, 1, False, id="tilting"),
        pytest.param(0.2 * ALONG, 1, True, id="tilting and slipping"),
        pytest.param(2 * ALONG, 0, False, id="micro-scan"),
        pytest.param(1000 * ALONG, 0, False, id="leg"),
        pytest.param(SWEEP + 3000, 0, False, id="far tracker"),
        pytest.param(SWEEP + 20_000, 0, True, id="far origin"),
    ],
)
def test_a_real_scan_is_never_refused(tmp_path, load, positions, tilt, warns):
    sweep = load(tmp_path, poses_at(positions, tilt), RIG)
    assert (len(sweep), any("look like" in note for note in sweep.notes)) == (COUNT, warns)


def test_an_offset_in_metres_is_warned_of(tmp_path):
    rig = Rig().updated({"image_to_probe": rigid(position=(0, 0.05, 0)) @ np.diag([0.1] * 3 + [1])})
    assert "0.05 mm from the probe's marker" in sequence(tmp_path, poses_at(SWEEP), rig).notes[0]


def test_a_live_sweep_is_kept():
    poses = [TrackedPose(n * 10**7, pose) for n, pose in enumerate(poses_at(SWEEP / 1000))]
    infos = [(n, ImageInfo(pose.stamp_ns, (8, 8))) for n, pose in enumerate(poses)]
    sweep = placed_sweep(RIG, poses, infos, lambda: enumerate(PIXELS), {}, insist=False)
    assert isinstance(sweep, DoubtedSweep) and len(sweep) == COUNT and "metres" in sweep.notes[0]


def test_real_recordings_pass_and_are_caught_in_metres(plus):
    caught = []
    for path in sorted(plus.glob("[NS]*.igs.mha")):
        (link,) = (x for x in SequenceFile(path).links if x.name == "ProbeToTracker")
        for scale in (1, 1e-3):
            poses = [TrackedPose(0, Pose.from_matrix(m)) for m in link.rescaled(scale).matrices]
            doubt = doubt_of_poses(poses, 0.1)
            caught.append(doubt and doubt.is_sure)
    assert caught == [None, True] * 3
