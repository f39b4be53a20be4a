"""The fixture, as a user meets it: in a pytest run of their own."""

import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from support.in_process import result_of

from ultrasound_nodes import Grid, Volume
from ultrasound_nodes.evaluation.difference import Tolerance, compare_volumes

USERS_TESTS = """
def test_offline(ultrasound_replay):
    ultrasound_replay("bag", "expected/scan.nrrd", "rig.yaml", offline=True)

def test_nodes(ultrasound_replay):
    ultrasound_replay("bag", "expected/scan.nrrd", "rig.yaml", grey_levels=0, fraction=0)

def test_changed(ultrasound_replay):
    changed = {"tracker_lag_s": 0.1, "spacing_mm": [1, 1, 1]}
    ultrasound_replay("bag", "expected/scan.nrrd", "rig.yaml", settings=changed, offline=True)

def test_unstored(ultrasound_replay):
    ultrasound_replay("bag", "expected/other.nrrd", "rig.yaml", offline=True)

def test_no_bag(ultrasound_replay):
    ultrasound_replay("absent", "expected/scan.nrrd", offline=True)
"""
RIG = """
/**/compounding:
  ros__parameters: {spacing_mm: 1.0, method: nearest, fill: [none]}
"""


def run_pytest(folder, *arguments, **variables):
    environment = {k: v for k, v in os.environ.items() if not k.startswith("PYTEST_")} | variables
    command = [sys.executable, "-m", "pytest", "-v", f"--basetemp={folder}/tmp", *arguments]
    done = subprocess.run(
        command, cwd=folder, env=environment, capture_output=True, text=True, timeout=280
    )
    return done.stdout + done.stderr


def test_store_then_compare(tmp_path):
    (tests := tmp_path / "tests").mkdir()
    small = ("--set", "simulated.image_size=40 50", "--set", "simulated.pixel_mm=0.5")
    result_of("simulate", "-o", tests / "bag", "--passes", 1, "--pass-time", 1, *small)
    (tests / "test_scan.py").write_text(USERS_TESTS)
    (tests / "rig.yaml").write_text(RIG)
    assert "1 passed" in run_pytest(tmp_path, "-k", "offline", "--ultrasound-update")
    stored = (tests / "expected/scan.nrrd").read_bytes()

    report = run_pytest(tmp_path, "-k", "not offline")
    assert "test_nodes PASSED" in report and "3 failed, 1 passed" in report, report
    for words in (
        "Grid: ",
        "Filled voxels: ",
        "Grey levels: ",
        "no stored volume",
        "absent: No such",
    ):
        assert words in report
    assert Path(re.search(r"New volume: (\S+)", report)[1]).stat().st_size
    picture = np.asarray(Image.open(re.search(r"Picture: (\S+)", report)[1]))
    assert (picture == (255, 150, 0)).all(axis=2).any()
    assert [file.read_bytes() for file in (tests / "expected").iterdir()] == [stored]


@pytest.mark.parametrize(
    ("arguments", "variables"),
    [
        ((), {}),
        (("-p", "ultrasound_nodes.testing"), {}),
        ((), {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}),
    ],
    ids=["entry point too", "named first", "no entry point"],
)
def test_it_registers_once_and_loads_nothing_until_used(tmp_path, arguments, variables):
    (tmp_path / "conftest.py").write_text('pytest_plugins = ["ultrasound_nodes.testing"]\n')
    (tmp_path / "test_it.py").write_text(
        "import sys\n"
        "def test_it(request):\n"
        "    loaded = {name for name in sys.modules if name.startswith('ultrasound_nodes.')}\n"
        "    assert loaded == {'ultrasound_nodes.testing'}\n"
        "    assert callable(request.getfixturevalue('ultrasound_replay'))\n"
    )
    report = run_pytest(tmp_path, *arguments, "--ultrasound-update", **variables)
    assert "1 passed" in report and "warning" not in report, report


def findings(change, origin_mm=(0, 0, 0)):
    voxels = np.full((10, 10, 20), 100, np.uint8)
    voxels[..., 10:] = 0
    changed = voxels.copy()
    change(changed)
    new, stored = (
        Volume.from_arrays(Grid(origin, (1, 1, 1), (20, 10, 10)), array, np.ones(array.shape))
        for origin, array in ((origin_mm, changed), ((0, 0, 0), voxels))
    )
    return " ".join(compare_volumes(new, stored, Tolerance(2, 0.01, 0.1)).findings)


def test_each_tolerance_has_its_edge():
    assert findings(lambda voxels: voxels[..., :10].fill(98), (0.09, 0, 0)) == ""
    assert findings(lambda voxels: None, (0.11, 0, 0)).startswith("Grid")
    assert "1000 voxels differ by over 2" in findings(lambda voxels: voxels[..., :10].fill(97))
    assert findings(lambda voxels: voxels[0, 0].fill(0)) == ""
    assert "0 were empty before, and 20 are" in findings(lambda voxels: voxels[0, :2].fill(0))
    assert "20 were empty before, and 0 are" in findings(lambda voxels: voxels[0, :2].fill(100))
