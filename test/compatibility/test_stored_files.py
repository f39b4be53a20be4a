"""Each release's files, read by today's code."""

import json
import shutil
import tarfile
from pathlib import Path

import numpy as np
import pytest
import SimpleITK as sitk
from click.testing import CliRunner

from ultrasound_nodes import load_rig
from ultrasound_nodes.cli.main import ultrasound
from ultrasound_nodes.formats import topics
from ultrasound_nodes.formats.bag import BagReader
from ultrasound_nodes.formats.volume_reader import read_volume

HERE = Path(__file__).parent
EXPECTED = {
    file.parent.name: json.loads(file.read_text()) for file in sorted(HERE.glob("*/expected.json"))
}
COMMANDS = [(version, line) for version, each in EXPECTED.items() for line in each["commands"]]
# Words for people, which may be improved.
PROSE = ("warnings", "notes", "note", "notice")


@pytest.fixture(scope="module")
def unpacked(tmp_path_factory):
    root = tmp_path_factory.mktemp("releases")
    for version in EXPECTED:
        shutil.copytree(HERE / version, root / version)
        with tarfile.open(HERE / version / "files.tar.xz") as archive:
            archive.extraction_filter = getattr(tarfile, "data_filter", None)
            archive.extractall(root / version)
    return root


def result_of(line):
    """In this process, since starting one would cost more than the command."""
    done = CliRunner().invoke(ultrasound, [*line.split(), "--json"], catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return json.loads(done.stdout.splitlines()[-1])


def assert_holds(today, stored, where=""):
    """Today's may have more keys."""
    if isinstance(stored, dict):
        assert stored.keys() <= today.keys(), where
        for key in stored.keys() - set(PROSE):
            assert_holds(today[key], stored[key], f"{where} {key}")
    elif isinstance(stored, list):
        assert len(today) == len(stored), where
        for ours, theirs in zip(today, stored, strict=True):
            assert_holds(ours, theirs, where)
    else:
        assert today == pytest.approx(stored, abs=1e-4), where


def assert_same_image(today, stored):
    today, stored = sitk.ReadImage(str(today)), sitk.ReadImage(str(stored))
    assert today.GetSpacing() == pytest.approx(stored.GetSpacing())
    assert today.GetOrigin() == pytest.approx(stored.GetOrigin(), abs=1e-4)
    ours, theirs = (sitk.GetArrayFromImage(image).astype(float) for image in (today, stored))
    assert theirs.any()
    # Another processor may round a sum the other way.
    np.testing.assert_allclose(ours, theirs, rtol=0, atol=1)
    assert np.mean(ours != theirs) < 0.01


@pytest.mark.parametrize(("version", "line"), COMMANDS)
def test_a_command_gives_the_stored_result(version, line, unpacked, monkeypatch):
    monkeypatch.chdir(unpacked / version)
    stored = EXPECTED[version]["commands"][line]
    command, _, output = line.partition(" -o ")
    if output:
        result = result_of(f"{command} -o today_{output}")
        assert_same_image(f"today_{output}", output)
        assert Path(result["output"]).name == f"today_{output}"
        result["output"] = stored["output"]
    else:
        result = result_of(command)
    assert_holds(result, stored)


@pytest.mark.parametrize("version", EXPECTED)
def test_rig_and_calibration_files_keep_their_values(version):
    for name, nodes in EXPECTED[version]["rigs"].items():
        rig = load_rig(HERE / version / name)
        assert_holds({node: rig.values(node) for node in nodes}, nodes, name)


@pytest.mark.parametrize("version", EXPECTED)
def test_every_recorded_message_decodes(version, unpacked):
    bags = sorted((unpacked / version).glob("*_bag"))
    assert len(bags) >= 2
    for path in bags:
        stored = EXPECTED[version]["commands"][f"info {path.name}"]["topics"]
        count = sum(v["messages"] for name, v in stored.items() if "sequence/" not in name)
        with BagReader(path) as bag:
            assert sum(1 for _ in bag.messages(topics.RECORDED)) == count, path.name


@pytest.mark.parametrize("version", EXPECTED)
def test_volumes_read_as_simpleitk_reads_them(version, unpacked):
    files = sorted((unpacked / version).glob("volume.*"))
    assert files
    for file in files:
        volume, image = read_volume(file), sitk.ReadImage(str(file))
        np.testing.assert_array_equal(volume.voxels, sitk.GetArrayFromImage(image))
        assert volume.grid.origin_mm == pytest.approx(image.GetOrigin(), abs=1e-4)


@pytest.mark.parametrize(
    "version", [v for v in EXPECTED if (v, "info converted.igs.mha") in COMMANDS]
)
def test_a_side_file_restores_its_bag(version, unpacked, monkeypatch):
    monkeypatch.chdir(unpacked / version)
    assert result_of("convert converted.igs.mha -o restored")["restored"]
    with BagReader(Path("restored")) as restored, BagReader(Path("mcap_bag")) as original:
        ours, theirs = (
            [(topic, time_ns, bytes(data)) for topic, time_ns, data in bag.raw(topics.RECORDED)]
            for bag in (restored, original)
        )
    assert ours == theirs
