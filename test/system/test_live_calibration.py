import json

import numpy as np
import pytest
from PIL import Image
from std_srvs.srv import Trigger
from support import in_process
from support.commands import assert_same_volume, command, refusal_of, result_of

from ultrasound_nodes import load_rig
from ultrasound_nodes.formats import messages, topics
from ultrasound_nodes.srv import Calibrate

COARSE = ("--set", "simulated.image_size=96 96", "--set", "simulated.pixel_mm=0.4")
BRISK = ("--set", "simulated.pass_s=2", "--set", "simulated.length_mm=30")


def test_a_lag_found_live_comes_into_force_and_a_refusal_leaves_it(graph, tmp_path):
    calibrations, frames = graph.collect(topics.CALIBRATION), graph.collect(topics.FRAME_POSE)
    at = ("--namespace", graph.namespace)
    settings = (*COARSE, *BRISK, "--set", "simulated.lag_s=0.15", "--set", "start=service")
    rig = graph.start(command("run", "simulated", *at, *settings, "--record", "bag"))

    def scan(count):
        # Frames queue up while a command runs, and those do not count.
        now_ns = graph.node.get_clock().now().nanoseconds
        frames.clear()
        graph.wait_until(lambda: frames and messages.decode_time(frames[-1].header.stamp) > now_ns)
        frames.clear()
        graph.wait_until(lambda: len(frames) >= count)

    def sweep(name):
        assert graph.call(Trigger, "compounding/start").success
        scan(15)
        assert graph.call(Trigger, "compounding/stop").success
        return result_of("call", "save", name, *at)["output"]

    scan(1)
    assert "Nothing was captured" in refusal_of("call", "calibrate", "alignment", *at)
    result_of("call", "capture", *at)
    before = sweep("before.nrrd")
    scan(150)
    found = result_of("call", "calibrate", "alignment:range_s=0.5", "lag.yaml", *at)
    assert found["tracker_lag_s"] == pytest.approx(0.15, abs=0.01)
    graph.wait_until(lambda: calibrations[-1].tracker_lag == found["tracker_lag_s"])
    assert (
        load_rig(tmp_path / "lag.yaml").settings("calibration").tracker_lag_s
        == found["tracker_lag_s"]
    )
    assert np.asarray(Image.open(tmp_path / "lag.png")).std() > 5

    assert graph.call(Trigger, "calibration/capture").success
    refused = graph.call(Calibrate, "calibration/calibrate", method="alignment")
    assert not refused.success and "unchanged" in refused.message
    after = sweep("after.nrrd")
    assert calibrations[-1].tracker_lag == found["tracker_lag_s"]
    assert graph.interrupt(rig) == 0, graph.log
    for number, live in ((1, before), (2, after)):
        rebuild = ("reconstruct", tmp_path / "bag", "--sweep", number)
        in_process.result_of(*rebuild, "-o", tmp_path / "v.nrrd")
        assert_same_volume(live, tmp_path / "v.nrrd")


def test_the_final_volume_uses_the_sweeps_own_lag(tmp_path):
    scan = (*COARSE, *BRISK, "--set", "simulated.passes=3", "--set", "simulated.lag_s=0.3")
    live = result_of("demo", "-o", tmp_path, *scan, "--latency", "auto")
    assert live["tracker_lag_s"] == pytest.approx(0.3, abs=0.005)
    assert (live["frames_used"], live["frames_dropped"]) == (150, 0)
    offline = in_process.result_of("reconstruct", tmp_path / "recording", "-o", tmp_path / "v.nrrd")
    assert offline["tracker_lag_s"] == live["tracker_lag_s"]
    assert_same_volume(tmp_path / "volume.nrrd", tmp_path / "v.nrrd")


def test_a_sweep_that_hides_its_lag_is_still_delivered_live_but_refused_offline(tmp_path):
    scan = (*COARSE, "--set", "simulated.pass_s=2", "--set", "simulated.motion=robot")
    assert "tracker_lag_s" not in result_of("demo", "-o", tmp_path, *scan, "--latency", "auto")
    rebuild = ("reconstruct", tmp_path / "recording", "-o", tmp_path / "v.nrrd")
    assert "to and fro" in in_process.refusal_of(*rebuild, "--latency", "auto")
    in_process.result_of(*rebuild)
    assert_same_volume(tmp_path / "volume.nrrd", tmp_path / "v.nrrd")


def test_an_uncalibrated_rig_is_calibrated_live_from_the_real_n_wire_scan(graph, plus, tmp_path):
    scan = plus / "fCal_Test_Calibration_3NWires_fCal2.0.igs.mha"
    config = plus / "PlusDeviceSet_fCal_Sim_SpatialCalibration_2.0.xml"
    calibrations, ends = graph.collect(topics.CALIBRATION), graph.collect(topics.END)
    frames = graph.collect(topics.FRAME_POSE)
    graph.start_node(
        "calibration", plus_config=config, allow_uncalibrated=True, image_to_probe='""'
    )
    assert graph.call(Trigger, "calibration/capture").success
    playback = {"plugin": "playback", "playback.file": scan, "playback.rate": 4}
    for node in ("tracker", "us_image"):
        graph.start_node(node, plus_config=config, wait_for="[calibration]", **playback)
    graph.wait_until(lambda: ends and len(frames) == 190)
    assert {frame.drop_cause for frame in frames} == {"uncalibrated"} and not calibrations

    response = graph.call(Calibrate, "calibration/calibrate", method="nwire")
    assert response.success, response.message
    from_file = in_process.result_of("calibrate", "probe", scan, "--config", config)
    offline = np.array(from_file["image_to_probe"])
    graph.wait_until(lambda: calibrations)
    corner = (819, 615, 0, 1)
    assert json.loads(response.figures)["image_to_probe"] @ np.array(corner) == pytest.approx(
        offline @ corner, abs=0.1
    )
    assert messages.decode_calibration(calibrations[-1]).matrix @ corner == pytest.approx(
        offline @ corner, abs=0.1
    )
    assert (tmp_path / "nwire-1.yaml").exists()
