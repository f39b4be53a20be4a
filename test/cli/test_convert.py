import shutil

import numpy as np
import pytest
import SimpleITK as sitk
from support import commands
from support.commands import assert_same_volume
from support.in_process import refusal_of, result_of
from support.scans import plus_xml, small_scan, write_sequence_file

SMALL = ("--passes", 1, "--pass-time", 1, "--set", "simulated.image_size=40 50")
COARSE = ("--set", "simulated.pixel_mm=0.5")


@pytest.fixture(scope="module")
def bag(tmp_path_factory):
    path = tmp_path_factory.mktemp("convert") / "bag"
    settings = ("--lag", 0.04, "--set", "tracker_lag_s=0.04", "--set", "spacing_mm=0.8")
    result_of("simulate", "-o", path, *SMALL, *COARSE, *settings, "--set", "method=nearest")
    return path


def test_a_converted_bag_needs_no_flags(bag, tmp_path):
    result = result_of("convert", bag, tmp_path / "scan.igs.mha")
    assert result["side_file"] == str(tmp_path / "scan.igs.mha.rest.mcap")
    assert (result["kind"], result["topics_left_out"], result["notes"]) == ("sequence", [], [])
    assert sitk.ReadImage(result["output"]).GetSize() == (40, 50, result["frames"])
    result_of("reconstruct", bag, "-o", tmp_path / "a.mha")
    result_of("reconstruct", result["output"], "-o", tmp_path / "b.mha")
    assert_same_volume(tmp_path / "a.mha", tmp_path / "b.mha")


def test_a_converted_sequence_replays_into_its_own_voxels(tmp_path):
    pixels, fields = small_scan()
    order = [0, 2, 1, 3, 4, 5, 7, 6]
    fields[4]["ImageStatus"] = "INVALID"
    scan = write_sequence_file(
        tmp_path / "scan.mha", pixels[order], [fields[n] for n in order], orientation="UN"
    )
    (config := tmp_path / "rig.xml").write_text(plus_xml())
    result_of("convert", scan, "-o", tmp_path / "bag", "--config", config, "--storage", "sqlite3")
    assert [file.name for file in (tmp_path / "bag").glob("*.db3")] == ["bag.db3"]
    result_of("reconstruct", scan, "-o", tmp_path / "a.mha", "--config", config)
    replayed = commands.result_of("replay", tmp_path / "bag", "-o", tmp_path / "b.mha")
    assert replayed["frames_used"] == 7
    assert_same_volume(tmp_path / "a.mha", tmp_path / "b.mha")


def test_refusals_leave_everything_as_it_was(bag, tmp_path):
    pixels, fields = small_scan()
    scan = write_sequence_file(tmp_path / "scan.mha", np.tile(pixels, (1, 4, 4)), fields)
    shutil.copytree(bag, tmp_path / "taken")
    (cut := tmp_path / "cut.mha").write_bytes(scan.read_bytes()[:-100])
    before = {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*")}
    assert "never overwritten" in refusal_of("convert", scan, tmp_path / "taken")
    assert "cut short" in refusal_of("convert", cut, tmp_path / "new")
    assert "Name a new folder" in refusal_of("convert", scan, tmp_path / "other.nrrd")
    assert {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*")} == before
