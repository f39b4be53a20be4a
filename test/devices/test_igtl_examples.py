"""Our plugins, fed by the OpenIGTLink library's example servers."""

import contextlib
import itertools

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.igtl_examples import EXAMPLES, example_server
from support.igtl_wire import SteppingClock

from ultrasound_nodes.devices.igtl.imager import IgtlImager
from ultrasound_nodes.devices.igtl.tracker import IgtlTracker
from ultrasound_nodes.devices.settings import ImagerSettings, TrackerSettings


def first(items, count):
    with contextlib.closing(items):
        return list(itertools.islice(items, count))


def on_their_path(phi, theta):
    matrix = np.eye(4)
    quaternion = (0, 2 / 3 * np.cos(theta), 3**-0.5, 2 / 3 * np.sin(theta))
    matrix[:3, :3] = Rotation.from_quat(quaternion).as_matrix()
    matrix[:3, 3] = 50 * np.array([np.cos(phi), np.sin(phi), np.cos(phi)])
    return matrix


@pytest.mark.parametrize("source", ["TrackerServer", "TrackerServer2"])
def test_transforms_and_positions(source):
    node = TrackerSettings(probe_frame="Tracker", reference_frame="Server")
    with example_server(f"Tracker/{source}.cxx", 100) as port:
        poses = first(IgtlTracker(port=port, timeout_s=60).poses(node, SteppingClock()), 5)
    expected = [on_their_path(0.2 * n, 0.1 * n) for n in range(5)]
    np.testing.assert_allclose([pose.pose.matrix for pose in poses], expected, atol=1e-4)


@pytest.mark.parametrize(
    ("folder", "kind"), [("TrackingData", "tdata"), ("QuaternionTrackingData", "qtdata")]
)
def test_one_tool_of_a_list_relative_to_another(folder, kind):
    node = TrackerSettings(probe_frame="Channel 1", reference_frame="Channel 0")
    with example_server(f"{folder}/{folder}Server.cxx") as port:
        tracker = IgtlTracker(port=port, timeout_s=60, request=kind, request_interval_ms=5)
        poses = first(tracker.poses(node, SteppingClock()), 5)
    expected = [
        np.linalg.inv(on_their_path(0.1 * n, 0.2 * n)) @ on_their_path(0.2 * n, 0.1 * n)
        for n in range(5)
    ]
    np.testing.assert_allclose([pose.pose.matrix for pose in poses], expected, atol=1e-4)


def test_images():
    folder = EXAMPLES / "Imager/img"
    with example_server("Imager/ImagerServer.cxx", 100, folder) as port:
        imager = IgtlImager(port=port, timeout_s=60, image_name="ImagerClient")
        images = first(imager.images(ImagerSettings(), SteppingClock()), 3)
    expected = [np.fromfile(folder / f"igtlTestImage{n}.raw", np.uint8) for n in (1, 2, 3)]
    np.testing.assert_array_equal([i.pixels for i in images], np.reshape(expected, (3, 256, 256)))
