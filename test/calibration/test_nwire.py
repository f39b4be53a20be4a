from dataclasses import replace

import numpy as np
import pytest
from support.wire_scans import Scanner, n_wires, rigid

from ultrasound_nodes.calibration.probe.nwire import NWire
from ultrasound_nodes.calibration.settings import CalibrationSettings
from ultrasound_nodes.core.errors import CalibrationError
from ultrasound_nodes.core.region import Region

KNOWN = CalibrationSettings()
ONE = n_wires((0, 20, 50, 25, 45))
# Half a turn about any axis maps this phantom onto itself.
TWO = n_wires((5, 20, 50, 25, 45), (0, 20, 50, 45, 25))
THREE = n_wires((16, 0, 30, 25, 5), (8, 0, 30, 5, 25), (0, 5, 30, 25, 10))
FIVE = n_wires(*((6 * i, 0, 35, *((5, 30) if i % 2 else (30, 5))) for i in range(5)))
WIDE = n_wires((40, 0, 70, 10, 60), (15, 10, 60, 15, 55), (0, 0, 70, 65, 20))
HARD = {"missing": 0.1, "glitches": 0.1, "echo": 0.6, "clutter": 3}


def method(wires, **settings):
    return NWire(wires=tuple(wires.ravel()), **settings)


@pytest.fixture(scope="module")
def scan():
    return Scanner().scan_wires(THREE, count=25)


@pytest.mark.parametrize(
    ("wires", "scanner", "turn_deg"),
    [
        (ONE, Scanner(), 0),
        (TWO, Scanner(), 0),
        (TWO, Scanner(**HARD), 180),
        (THREE, Scanner(echo=1.0), 180),
        (FIVE, Scanner(**HARD), 0),
        (WIDE, Scanner((0.33, 0.27), **HARD), 0),
    ],
)
def test_other_phantoms_need_no_tuning(wires, scanner, turn_deg):
    estimate = method(wires).estimate(scanner.scan_wires(wires, turn_deg=turn_deg), KNOWN)
    assert scanner.miss_mm(estimate) < max(0.4, 3 * estimate.figures["uncertainty_mm"])
    assert estimate.figures["error_mm"] < 0.3


def test_the_order_of_wires_and_ends_does_not_matter(scan):
    listed = np.array([THREE[2, [1, 2, 0]], THREE[0, :, ::-1], THREE[1, ::-1]])
    assert Scanner().miss_mm(method(listed).estimate(scan, KNOWN)) < 0.4


def test_crop_region_and_lag_are_honoured(scan):
    region, lag_ns = Region((20, 10, 270, 215)), 300_000_000
    infos = [
        replace(
            i, stamp_ns=i.stamp_ns - lag_ns, shape=(225, 270), offset_px=(30, 15), region=region
        )
        for i in scan.infos
    ]
    cropped = replace(scan, infos=infos, read=lambda: (image[15:, 30:] for image in scan.read()))
    estimate = method(THREE).estimate(cropped, CalibrationSettings(tracker_lag_s=0.3))
    assert Scanner().miss_mm(estimate) < 0.4


def test_spacing_is_kept_or_compared(scan):
    infos = [replace(info, pixel_spacing_mm=(0.201, 0.18)) for info in scan.infos]
    fixed = method(THREE, spacing="fixed").estimate(replace(scan, infos=infos), KNOWN)
    assert fixed.figures["pixel_spacing_mm"] == pytest.approx([0.201, 0.18])
    assert "Warning" not in fixed.summary
    rigid = method(THREE, spacing="rigid").estimate(replace(scan, infos=infos), KNOWN).settings
    scaled = np.reshape(rigid["calibration.image_to_probe_rigid"], (4, 4)) * (0.201, 0.18, 0, 1)
    assert scaled == pytest.approx(np.multiply(fixed.figures["image_to_probe"], (1, 1, 0, 1)))
    assert "% off" in method(THREE, approximate_spacing_mm=0.14).estimate(scan, KNOWN).summary


def test_validation_shows_a_moved_phantom(scan):
    nwire, second = method(THREE), Scanner(seed=5).scan_wires(THREE, count=10)
    estimate = nwire.estimate(scan, KNOWN)

    def error_mm(shift_mm):
        moved = rigid(position=(shift_mm, 0, 0)) @ second.fixed("Phantom", "Reference")
        validated = nwire.validated(estimate, replace(second, fixed=lambda *_: moved), KNOWN)
        return validated.figures["validation_error_mm"]

    assert error_mm(0) < 0.25
    assert error_mm(1.5) == pytest.approx(1.5, abs=0.15)
    with pytest.raises(CalibrationError, match="does not agree"):
        error_mm(8)


@pytest.mark.parametrize(
    ("wires", "motion"), [(THREE, (0, 0, 0)), (TWO, (0, 1, 0)), (ONE, (1, 1, 0))]
)
def test_poses_too_alike_are_refused(wires, motion):
    scan = Scanner().scan_wires(wires, count=30, motion=motion, tilt_deg=0)
    with pytest.raises(CalibrationError, match="Slide the probe"):
        method(wires).estimate(scan, KNOWN)


@pytest.mark.parametrize(
    ("nwire", "changes", "message"),
    [
        (NWire(), {}, "wires are not defined"),
        (method(n_wires((0, 0, 30, 10, 10))), {}, "not an N"),
        (method(THREE), {"fixed": lambda *_: None}, "calibrate phantom"),
        (method(THREE), {"fixed": lambda *_: np.eye(4)}, "registration"),
        (method(THREE), {"poses": []}, "no_pose"),
        (method(THREE), {"read": lambda: np.zeros((25, 240, 300), np.uint8)}, "do not show"),
        (method(THREE, clip_rectangle=(0, 0, 100, 240)), {}, "do not show"),
        (method(THREE, spacing="fixed"), {}, "no pixel spacing"),
        (method(TWO), {}, "definition"),
    ],
)
def test_what_is_missing_or_wrong_is_named(scan, nwire, changes, message):
    with pytest.raises(CalibrationError, match=message):
        nwire.estimate(replace(scan, **changes), KNOWN)
