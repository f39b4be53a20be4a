import re

import numpy as np
import pytest
import SimpleITK as sitk
from PIL import Image
from support import commands
from support.commands import assert_same_volume
from support.in_process import refusal_of, result_of, ultrasound
from support.scans import plus_xml, small_scan, write_sequence_file

TINY = ("--pass-time", 1, "--set", "simulated.image_size=48 40", "--set", "simulated.length_mm=8")


@pytest.fixture
def scan(tmp_path):
    """The arguments that reconstruct a small scan into out/volume.nrrd."""
    (tmp_path / "rig.xml").write_text(plus_xml())
    path = write_sequence_file(tmp_path / "scan.mha", *small_scan(), compressed=True)
    return [
        "reconstruct",
        path,
        "-o",
        tmp_path / "out/volume.nrrd",
        "--config",
        tmp_path / "rig.xml",
    ]


def refused(arguments):
    message = refusal_of(*arguments)
    assert not list(arguments[3].parent.glob("*"))
    return message


def test_reconstruct_writes_a_volume_its_weights_and_a_picture(scan, tmp_path):
    extras = ("--weights", tmp_path / "w.mha", "--picture", tmp_path / "p.png")
    result = commands.result_of(*scan, "--spacing", "0,4", "--fill", "sticks:max_length=5", *extras)
    assert (result["frames_used"], result["frames_dropped"]) == (8, 0)
    volume, weights = sitk.ReadImage(str(scan[3])), sitk.ReadImage(str(tmp_path / "w.mha"))
    assert (volume.GetSize(), volume.GetSpacing()) == (tuple(result["size"]), (0.4,) * 3)
    assert sitk.GetArrayFromImage(weights).sum() == pytest.approx(8 * 20 * 30)
    assert np.asarray(Image.open(tmp_path / "p.png")).std() > 20
    assert result_of("info", scan[3])["size"] == result["size"]


def test_a_file_cut_short(scan):
    scan[1].write_bytes(scan[1].read_bytes()[:-700])
    assert "cut short" in refused(scan)


def test_a_missing_file(scan):
    scan[1].unlink()
    assert "scan.mha: No such file" in refused(scan)


def test_a_missing_calibration(scan):
    assert "no probe calibration" in refused(scan[:4])


def test_a_missing_transform_lists_those_present(scan):
    message = refused([*scan, "--set", "probe_frame=Needle"])
    assert "from Needle to Reference" in message
    assert "ProbeToTracker, ReferenceToTracker" in message


def test_no_valid_pose(scan):
    pixels, fields = small_scan()
    hidden = [frame | {"ProbeToTrackerTransformStatus": "INVALID"} for frame in fields]
    write_sequence_file(scan[1], pixels, hidden)
    assert "No frame has a valid pose and image: 8 invalid_pose" in refused(scan)


@pytest.mark.parametrize("name", ["talker_mcap", "talker_sqlite3"])
def test_a_bag_without_images(data, scan, name):
    bag = data / "rosbag2" / name
    assert "holds no images" in refused(["reconstruct", bag, *scan[2:4]])
    assert "/topic (std_msgs/msg/String)" in commands.refusal_of("replay", bag)
    assert result_of("info", bag)["topics"]["/topic"]["messages"] == 10


@pytest.mark.parametrize("spacing", [0.001, 0.06])
def test_a_spacing_that_does_not_fit_suggests_one_that_does(spine, spine_config, scan, spacing):
    arguments = ["reconstruct", spine, *scan[2:4], "--config", spine_config]
    arguments += ["--set", "max_memory_gb=0.3", "--spacing"]
    suggested = re.search(r"A spacing of ([\d.]+) mm fits", refused([*arguments, spacing]))[1]
    assert float(suggested) < 0.5
    assert result_of(*arguments, suggested)["frames_used"] == 21


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        (("--method", "trilinaer"), "Did you mean 'trilinear'"),
        (("--spacing", "0"), "0.0001 to 100 mm"),
        (("--set", "spacing=1"), "Did you mean 'spacing_mm'"),
        (("--weights", "w.png"), "end its name in"),
    ],
)
def test_bad_flags(scan, extra, message):
    assert message in refused([*scan, *extra])


def test_an_input_is_never_overwritten(scan):
    assert "would be overwritten" in commands.refusal_of(*scan[:3], scan[1], *scan[4:])


def test_a_simulated_scan_is_the_same_in_every_container(tmp_path):
    poses = tmp_path / "poses.mha"
    cases = {"a.mha": ("--tracker", poses), "b": (), "c": ()}
    for name, extra in cases.items():
        storage = ("--storage", "sqlite3") if name == "c" else ()
        assert result_of("simulate", "-o", tmp_path / name, *TINY, *extra, *storage)["frames"] == 25
        assert result_of("info", tmp_path / name)["frames"] == 25
        result_of("reconstruct", tmp_path / name, "-o", tmp_path / f"{name}.nrrd", *extra)
    assert (tmp_path / "c/c.db3").exists()
    assert_same_volume(tmp_path / "b.nrrd", tmp_path / "c.nrrd")
    # A sequence file holds matrices, not quaternions, so the origin's last bits may differ.
    assert_same_volume(tmp_path / "b.nrrd", tmp_path / "a.mha.nrrd", origin_within_mm=1e-8)
    assert "never overwritten" in refusal_of("simulate", "-o", tmp_path / "b", *TINY)


def test_info_on_a_real_sweep(plus):
    result = result_of("info", plus / "NwirePhantomFreehand.igs.nrrd")
    assert (result["frames"], result["image_size"]) == (97, [820, 616])
    assert result["valid_transforms"]["StylusToTracker"] == 0


def test_help_names_every_command():
    shown = ultrasound("--help").stdout
    for name in ("demo", "run", "replay", "reconstruct", "simulate", "info", "plugins"):
        assert f"\n  {name} " in shown


@pytest.mark.parametrize("suffix", [".nrrd", ".mha", ".nii.gz"])
def test_a_slice_of_a_saved_volume_is_its_voxels(scan, tmp_path, suffix):
    result_of(*scan[:3], volume := tmp_path / f"v{suffix}", *scan[4:])
    image = sitk.ReadImage(str(volume))
    point = image.TransformIndexToPhysicalPoint((0, 0, 3))
    result = result_of("slice", volume, "-o", tmp_path / "s.png", "--point", *point)
    assert np.array(result["pixel_to_reference"])[:3, 3] == pytest.approx(point, abs=1e-5)
    np.testing.assert_array_equal(Image.open(tmp_path / "s.png"), sitk.GetArrayFromImage(image)[3])


def test_a_slice_from_the_frames(scan, tmp_path):
    arguments = ("slice", scan[1], *scan[4:], "-o", tmp_path / "s.png", "--normal", 1, 1, 0)
    assert "misses the data" in refusal_of(*arguments, "--point", 99, 99, 0)
    assert not (tmp_path / "s.png").exists()
    result = result_of(*arguments, "--spacing", 0.2, "--method", "gaussian")
    assert Image.open(tmp_path / "s.png").size == tuple(result["size"])
    assert np.asarray(Image.open(tmp_path / "s.png")).max() > 100


def test_no_side_file_is_left_when_the_volume_cannot_be_written(scan, tmp_path):
    arguments = [*scan[:3], scan[1] / "v.nrrd", *scan[4:], "--weights", tmp_path / "w.nrrd"]
    assert "Cannot write" in refusal_of(*arguments)
    assert not (tmp_path / "w.nrrd").exists()


def test_a_demo_that_cannot_start_keeps_the_earlier_recording(tmp_path):
    result_of("simulate", "-o", tmp_path / "recording", *TINY)
    absent = f"simulated.pulse_file={tmp_path / 'absent.csv'}"
    assert "absent.csv" in refusal_of("demo", "-o", tmp_path, "--overwrite", "--set", absent)
    assert result_of("info", tmp_path / "recording")["frames"] == 25


def test_a_config_is_never_overwritten(scan):
    before = scan[5].read_text()
    assert "would be overwritten" in refusal_of("lumen", scan[1], *scan[4:], "-o", scan[5])
    assert "would be overwritten" in refusal_of(*scan, "--picture", scan[5])
    assert scan[5].read_text() == before


def test_a_folder_in_place_of_a_file_leaves_no_side_file(scan, tmp_path):
    weights = ("--weights", scan[3].with_name("w.nrrd"))
    assert "is a folder" in refused([*scan, *weights, "--picture", tmp_path])


def test_simulate_leaves_nothing_when_it_refuses(tmp_path):
    assert "name a folder" in refusal_of("simulate", "-o", tmp_path / "a.nii.gz", *TINY)
    truth = ("--truth", tmp_path / "t.nrrd", "--set", "spacing_mm=0.0001")
    assert "spacing" in refusal_of("simulate", "-o", tmp_path / "a.mha", *TINY, *truth)
    assert not list(tmp_path.iterdir())
