"""What users of other systems have reported, where no test of one part covers it."""

import json
import signal

import numpy as np
import pytest
from std_srvs.srv import Trigger
from support.commands import command, result_of
from support.feeding import Feeder, scan

from ultrasound_nodes.formats import messages, topics
from ultrasound_nodes.simulation.rig import IMAGE_TO_PROBE, SimulatedRig
from ultrasound_nodes.simulation.settings import SimulationSettings
from ultrasound_nodes.srv import Calibrate


def test_a_stalled_reconstruction_does_not_stall_acquisition(graph, tmp_path):
    reports, poses = graph.collect(topics.SWEEP_REPORT), graph.collect(topics.FRAME_POSE)
    flags = ("--set", "simulated.image_size=24 24", "--set", "simulated.image_rate_hz=10")
    where = ("--namespace", graph.namespace, "--record", "bag", "--fill", "none")
    rig = graph.start(command("run", "simulated", *flags, *where))
    graph.wait_until(lambda: reports and reports[-1].frames_used)
    compounding = graph.child(rig, "compounding")
    compounding.send_signal(signal.SIGSTOP)
    try:
        count = len(poses)
        graph.wait_until(lambda: len(poses) > count + 20)
    finally:
        compounding.send_signal(signal.SIGCONT)
    graph.wait_until(lambda: reports[-1].frames_used > count + 20)
    assert graph.call(Trigger, "compounding/stop").success
    graph.wait_until(lambda: reports[-1].final)
    assert "lost" not in reports[-1].drop_causes
    assert graph.interrupt(rig) == 0, graph.log
    rebuilt = result_of("reconstruct", tmp_path / "bag", "-o", tmp_path / "v.nrrd")
    assert rebuilt["frames_used"] == reports[-1].frames_used


def test_colour_images_175_ms_late_are_calibrated(graph):
    located, diagnostics = graph.collect(topics.FRAME_POSE), graph.collect(topics.DIAGNOSTICS)
    graph.start_node("calibration", image_to_probe_rigid=IMAGE_TO_PROBE.ravel().tolist())
    assert graph.call(Trigger, "calibration/capture").success
    feed = Feeder(graph, {topics.POSE: 1, topics.IMAGE_INFO: 1, topics.IMAGE: 1})
    small = {"image_size": (48, 48), "pixel_mm": 0.8, "length_mm": 30, "image_rate_hz": 20}
    rig = SimulatedRig(SimulationSettings(passes=3, pass_s=2, lag_s=-0.175, **small))
    tracked = map(rig.tracked_pose, rig.pose_sampling.indices)
    feed((topics.POSE, messages.encode_tracked_pose(pose)) for pose in tracked)
    for image in map(rig.image, rig.image_sampling.indices):
        bgra = np.dstack([image.pixels] * 3 + [np.full_like(image.pixels, 255)])
        colour = {"encoding": "bgra8", "step": 4 * 48, "data": bgra.ravel()}
        feed([(topics.IMAGE, messages.encode_image(image) | colour)])
        feed([(topics.IMAGE_INFO, messages.encode_image_info(image.info))])
    graph.wait_until(lambda: located and diagnostics)
    count = len(diagnostics)
    graph.wait_until(lambda: len(diagnostics) > count + 1)
    found = graph.call(Calibrate, "calibration/calibrate", method="alignment:range_s=0.5")
    assert found.success, found.message
    assert json.loads(found.figures)["tracker_lag_s"] == pytest.approx(-0.175, abs=0.01)


def test_a_qos_mismatch_is_named_and_leaves_no_empty_bag(graph, tmp_path):
    send = graph.publisher(topics.IMAGE, readers=0, best_effort=True)
    recorder = graph.start_node("recorder", bag="bag")
    graph.wait_until(lambda: "us/image_raw with an incompatible QoS" in graph.log)
    send(next(fields for topic, fields in scan(1) if topic == topics.IMAGE))
    assert graph.interrupt(recorder) == 0
    assert "no bag was kept" in graph.log and not (tmp_path / "bag").exists()
