"""One node at a time, fed by the test."""

import sys
import time

import numpy as np
import pytest
from rosgraph_msgs.msg import Clock

from ultrasound_nodes import ImageInfo, Pose, TrackedPose
from ultrasound_nodes.core.resources import shipped_folder
from ultrasound_nodes.formats import messages, topics

MS = 1_000_000
CALIBRATED = {"image_to_probe": np.eye(4).ravel().tolist()}


def said(diagnostics, text):
    return lambda: any(text in status.message for array in diagnostics for status in array.status)


def test_calibration_interpolates_and_bridges_nothing(graph):
    frame_poses, diagnostics = graph.collect(topics.FRAME_POSE), graph.collect(topics.DIAGNOSTICS)
    graph.start_node("calibration", tracker_lag_s=0.005, pose_timeout_s=1, **CALIBRATED)
    send_pose, send_info = graph.publisher(topics.POSE), graph.publisher(topics.IMAGE_INFO)
    graph.wait_until(lambda: diagnostics and graph.node.count_publishers("frame_pose"))
    for t in (20, 40, 250, 420, 900):
        send_info(messages.encode_image_info(ImageInfo(t * MS, (4, 4))))
    for t in [*range(0, 200, 10), *range(400, 500, 10)]:
        pose = Pose() if t == 50 else Pose((t, 0, 0), (0, 0, 0, 1))
        send_pose(messages.encode_tracked_pose(TrackedPose(t * MS, pose)))
    graph.wait_until(lambda: len(frame_poses) == 5)
    causes = [message.drop_cause for message in frame_poses]
    assert causes == ["", "invalid_pose", "tracking_gap", "", "no_pose"]
    assert [frame_poses[n].image.position.x for n in (0, 3)] == [0.025, 0.425]
    graph.wait_until(said(diagnostics, "1 tracking_gap"))


def test_a_trackers_first_pose_may_come_later_than_the_timeout(graph):
    frame_poses, diagnostics = graph.collect(topics.FRAME_POSE), graph.collect(topics.DIAGNOSTICS)
    graph.start_node("calibration", pose_timeout_s=2, **CALIBRATED)
    send_pose, send_info = graph.publisher(topics.POSE), graph.publisher(topics.IMAGE_INFO)
    graph.wait_until(lambda: diagnostics and graph.node.count_publishers("frame_pose"))
    send_info(messages.encode_image_info(ImageInfo(15 * MS, (4, 4))))
    time.sleep(3)
    for t in range(0, 200, 10):
        send_pose(messages.encode_tracked_pose(TrackedPose(t * MS, Pose((t, 0, 0), (0, 0, 0, 1)))))
    graph.wait_until(lambda: frame_poses)
    assert frame_poses[0].drop_cause == ""


def test_silence_and_an_incompatible_qos_are_reported(graph):
    diagnostics = graph.collect(topics.DIAGNOSTICS)
    graph.publisher(topics.IMAGE, readers=0, best_effort=True)
    graph.start_node("compounding", silence_warning_s=0.5)
    for text in ("us/image_raw with an incompatible QoS", "frame_pose for"):
        graph.wait_until(said(diagnostics, text))
        assert text in graph.log


def test_best_effort_accepts_such_a_publisher(graph):
    diagnostics = graph.collect(topics.DIAGNOSTICS)
    graph.start_node("calibration", best_effort=True, silence_warning_s=0.5, **CALIBRATED)
    graph.publisher(topics.POSE, best_effort=True)
    graph.wait_until(said(diagnostics, "Its publisher is silent"))
    assert not said(diagnostics, "incompatible")()


def test_a_node_refuses_to_start_uncalibrated_or_misspelt(graph):
    assert graph.start_node("calibration").wait(timeout=60) == 2
    assert graph.start_node("calibration", max_gap=1, **CALIBRATED).wait(timeout=60) == 2
    assert "no probe calibration" in graph.log
    assert "Did you mean 'max_gap_s'" in graph.log
    assert "Traceback" not in graph.log


def test_the_viewer_names_a_missing_tf2_msgs(graph):
    hidden = "import sys; sys.modules['tf2_msgs'] = None"
    viewer = f"{hidden}; from ultrasound_nodes.nodes.viewer import main; main()"
    assert graph.start([sys.executable, "-c", viewer]).wait(timeout=60) == 2
    assert "needs the ROS package tf2_msgs" in graph.log and "Traceback" not in graph.log


def test_a_rig_file_serves_as_params_file_and_stamps_follow_simulated_time(graph):
    poses = graph.collect(topics.POSE)
    clock = graph.node.create_publisher(Clock, "/clock", 10)
    graph.start_node("tracker", shipped_folder("config") / "simulated.yaml", use_sim_time=True)
    started = time.monotonic()

    def advance():
        message = Clock()
        message.clock.sec = 5000 + int(time.monotonic() - started)
        clock.publish(message)
        return len(poses) > 2

    graph.wait_until(advance)
    assert 5000 <= poses[-1].header.stamp.sec < 5200


def test_a_devices_own_clock_is_mapped_to_ros_time(graph):
    poses = graph.collect(topics.POSE)
    # A finite simulated scan is stamped from 1000 s.
    graph.start_node(
        "tracker", plugin="simulated", stamps="device_clock", **{"simulated.passes": 9}
    )
    graph.wait_until(lambda: len(poses) >= 120)
    stamps_s = np.array([messages.decode_time(pose.header.stamp) for pose in poses]) / 1e9
    assert abs(stamps_s[-1] - time.time()) < 60
    assert np.median(np.diff(stamps_s)) == pytest.approx(1 / 60, rel=2e-3)
