import numpy as np
import pytest
from support.wire_scans import PHANTOM_TO_REFERENCE, rigid, stylus_poses, tracked

from ultrasound_nodes.calibration.probe.landmarks import Landmarks
from ultrasound_nodes.calibration.settings import CalibrationSettings
from ultrasound_nodes.core.capture import Capture
from ultrasound_nodes.core.errors import CalibrationError

TIP = rigid(position=(120, 5, -3))
UNEVEN = np.array([(0, 0, 0), (90, 0, 0), (90, 40, 15), (0, 55, 0), (30, 10, 25)], float)
RECTANGLE = np.array([(0, 0, 0), (90, 0, 0), (90, 40, 0), (0, 40, 0)], float)


def register(landmarks, visited, tip=TIP):
    places = np.asarray(visited) @ PHANTOM_TO_REFERENCE[:3, :3].T + PHANTOM_TO_REFERENCE[:3, 3]
    poses = tracked(stylus_poses(TIP[:3, 3], np.repeat(places, 15, axis=0)), 0.2)
    capture = Capture([], tuple, poses, lambda *_: tip)
    return Landmarks(tuple(landmarks.ravel())).estimate(capture, CalibrationSettings())


@pytest.mark.parametrize(
    ("landmarks", "visited"),
    [
        (UNEVEN, [(200, 0, 0), *UNEVEN[[3, 0, 4, 0, 2]], (40, 40, 40), UNEVEN[1]]),
        (RECTANGLE, RECTANGLE),
        (RECTANGLE[:3], RECTANGLE[:3]),
    ],
)
def test_rests_are_matched_to_landmarks(landmarks, visited):
    found = register(landmarks, visited).transforms["Phantom", "Reference"]
    np.testing.assert_allclose(found[:3, :3], PHANTOM_TO_REFERENCE[:3, :3], atol=0.01)
    np.testing.assert_allclose(found[:3, 3], PHANTOM_TO_REFERENCE[:3, 3], atol=0.3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((UNEVEN, UNEVEN[:4]), "rested in 4 places"),
        ((UNEVEN, UNEVEN * (1, 1, -1)), "do not match"),
        ((RECTANGLE, RECTANGLE[[0, 2, 1, 3]]), "more than one way"),
        ((UNEVEN * (1, 0, 0), UNEVEN), "one line"),
        ((UNEVEN[:2], UNEVEN), "three landmarks"),
        ((UNEVEN, UNEVEN, None), "calibrate pivot"),
    ],
)
def test_doubtful_registrations_are_refused(arguments, message):
    with pytest.raises(CalibrationError, match=message):
        register(*arguments)
