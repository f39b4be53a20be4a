import shutil

import psutil
import pytest
from support.commands import assert_same_volume, result_of

from ultrasound_nodes.formats import topics

pytest.importorskip(
    "launch_ros", reason="launch_ros comes with a ROS 2 distribution, not from PyPI"
)
pytestmark = pytest.mark.skipif(
    not shutil.which("ros2"), reason="the ros2 command is not installed"
)


def launch(graph, name, *arguments):
    file = f"{name}.launch.py"
    return graph.start(
        ["ros2", "launch", "ultrasound_nodes", file, f"namespace:={graph.namespace}", *arguments]
    )


def scan(graph, name, *arguments, frames=25):
    reports = graph.collect(topics.SWEEP_REPORT)
    process = launch(graph, name, "output:=live.nrrd", *arguments)
    graph.wait_until(lambda: any(report.frames_used > frames for report in reports))
    assert graph.interrupt(process) == 0
    assert "ERROR" not in graph.log, graph.log


def test_the_simulated_rig_saves_its_volume_on_ctrl_c(graph, tmp_path):
    scan(graph, "simulated")
    assert result_of("info", tmp_path / "live.nrrd")["kind"] == "volume"


def test_a_recording_replays_to_the_same_volume(graph, tmp_path):
    scan(graph, "record", "bag:=bag")
    assert launch(graph, "replay", "bag:=bag", "rate:=4", "output:=again.nrrd").wait(120) == 0
    assert "ERROR" not in graph.log, graph.log
    assert_same_volume(tmp_path / "live.nrrd", tmp_path / "again.nrrd")


def test_the_gated_rig_saves_its_series_on_ctrl_c(graph, tmp_path):
    scan(graph, "gated", frames=350)
    assert (tmp_path / "live.seq.nrrd").exists(), graph.log


def test_the_decompression_rig_saves_its_stitched_volume_on_ctrl_c(graph, tmp_path):
    scan(graph, "decompression", frames=180)
    assert "not for measurement" in result_of("info", tmp_path / "live.nrrd")["notice"], graph.log


def test_a_killed_node_is_started_again_and_told_its_count(graph, tmp_path):
    reports = graph.collect(topics.SWEEP_REPORT)
    process = launch(graph, "simulated", "output:=live.nrrd")

    def compounding():
        children = psutil.Process(process.pid).children()
        return next(c for c in children if any(a.endswith("/compounding") for a in c.cmdline()))

    graph.wait_until(lambda: any(report.frames_used > 10 for report in reports))
    compounding().kill()
    graph.wait_until(lambda: "Sweeps recovered: 1" in graph.log)
    assert compounding().environ()["ULTRASOUND_RESTARTS"] == "1"
    assert graph.interrupt(process) == 0
    assert result_of("info", tmp_path / "live.nrrd")["kind"] == "volume"
