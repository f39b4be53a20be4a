import os

import pytest
import SimpleITK as sitk
from support.commands import refusal_of, result_of
from support.scans import plus_xml, small_scan, write_sequence_file

PLUGIN = '''
from dataclasses import dataclass
from ultrasound_nodes import setting

@dataclass(frozen=True)
class Flood:
    """One grey in every hole."""

    grey: int = setting(0, "The grey.", low=0, high=255)
    reach = 0

    def fill(self, block):
        block.filled[block.holes] = self.grey
        block.holes[:] = False
'''


@pytest.fixture
def install(tmp_path, monkeypatch):
    def register(entries):
        (tmp_path / "flood.py").write_text(PLUGIN)
        (info := tmp_path / "flood-1.0.dist-info").mkdir()
        (info / "METADATA").write_text("Name: flood\nVersion: 1.0\n")
        (info / "entry_points.txt").write_text(f"[ultrasound_nodes.hole_filler]\n{entries}\n")
        monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
        (tmp_path / "rig.xml").write_text(plus_xml())
        scan = write_sequence_file(tmp_path / "scan.mha", *small_scan())
        return ["reconstruct", scan, "-o", tmp_path / "v.mha", "--config", tmp_path / "rig.xml"]

    return register


def test_an_entry_point_plugin_is_listed_and_used_and_a_broken_one_does_no_harm(install):
    arguments = install("flood = flood:Flood\nbroken = absent:Thing")
    assert {"flood", "broken", "sticks"} <= set(result_of("plugins")["hole_filler"])
    assert result_of("plugins", "flood")["hole_filler"]["grey"]["help"] == "The grey."
    result_of(*arguments, "--fill", "sticks,flood", "--set", "flood.grey=77")
    assert sitk.GetArrayFromImage(sitk.ReadImage(str(arguments[3])))[-1, -1, -1] == 77
    assert "failed to load" in refusal_of(*arguments, "--fill", "broken")


def test_a_name_claimed_twice_is_refused(install):
    assert "is claimed by" in refusal_of(*install("sticks = flood:Flood"), "--fill", "sticks")
