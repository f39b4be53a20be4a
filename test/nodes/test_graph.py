import pytest
from support.in_process import result_of

from ultrasound_nodes import Rig
from ultrasound_nodes.nodes.graph import node_parameters


@pytest.mark.parametrize("choice", ["playback", "Playback:rate=2"])
def test_a_played_file_brings_its_calibration(tmp_path, choice):
    tiny = ("--set", "simulated.image_size=8 8", "--set", "simulated.pass_s=0.2")
    result_of("simulate", "-o", file := tmp_path / "scan.mha", *tiny)
    sources = {"tracker.plugin": choice, "us_image.plugin": choice, "playback.file": file}
    assert "calibration" in node_parameters(Rig().updated(sources))
