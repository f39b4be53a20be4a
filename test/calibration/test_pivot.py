from dataclasses import replace

import numpy as np
import pytest
from support.wire_scans import stylus_poses, tracked

from ultrasound_nodes.calibration.probe.pivot import Pivot
from ultrasound_nodes.calibration.settings import CalibrationSettings
from ultrasound_nodes.core.capture import Capture
from ultrasound_nodes.core.errors import CalibrationError
from ultrasound_nodes.offline.inputs import open_capture
from ultrasound_nodes.rig.loading import load_rig

KNOWN = CalibrationSettings()
TIP = (150, -8, 4)
HELD = np.tile([10.0, 20, 30], (100, 1))


def pivot(poses):
    return Pivot().estimate(Capture([], tuple, tracked(poses, 0.15)), KNOWN)


def test_the_tip_is_found_despite_slips_and_a_long_pause():
    slips = stylus_poses(TIP, np.linspace((14, 20, 30), (90, 0, 0), 30))
    estimate = pivot([*slips[-1:] * 300, *slips, *stylus_poses(TIP, HELD)])
    assert estimate.transforms["StylusTip", "Stylus"][:3, 3] == pytest.approx(TIP, abs=0.15)
    assert estimate.figures["poses_rejected"] >= 30


@pytest.mark.parametrize(
    ("poses", "message"),
    [
        ([], "no valid pose"),
        (stylus_poses(TIP, HELD, swing_deg=2), "too alike"),
        (stylus_poses(TIP, HELD, swing_deg=np.array([0, 30, 0])), "too alike"),
        (stylus_poses(TIP, np.linspace((0, 0, 0), (50, 0, 0), 100)), "did not stay"),
    ],
)
def test_doubtful_swings_are_refused(poses, message):
    with pytest.raises(CalibrationError, match=message):
        pivot(poses)


def test_a_real_swing_gives_the_tip_that_plus_states(plus):
    rig = load_rig(plus / "PlusDeviceSet_fCal_Sim_RecordPhantomLandmarks.xml")
    file = plus / "EightLandmarkPointsTrackedForPhantomRegistration.igs.mha"
    capture, _ = open_capture(file, rig.updated({"probe_frame": "Stylus"}))
    on_first_landmark = replace(capture, poses=capture.poses[80:160])
    tip = Pivot().estimate(on_first_landmark, KNOWN).figures["tip_mm"]
    assert np.linalg.norm(tip - capture.fixed("StylusTip", "Stylus")[:3, 3]) < 3
