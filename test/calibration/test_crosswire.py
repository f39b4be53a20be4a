from dataclasses import replace

import pytest
from support.wire_scans import PHANTOM_TO_REFERENCE, Scanner

from ultrasound_nodes.calibration.probe.crosswire import CrossWire
from ultrasound_nodes.calibration.settings import CalibrationSettings
from ultrasound_nodes.core.errors import CalibrationError

KNOWN = CalibrationSettings()


@pytest.mark.parametrize(
    "scanner", [Scanner(), Scanner(missing=0.1, glitches=0.1, echo=0.6), Scanner(clutter=1)]
)
def test_the_transform_and_the_point_are_found(scanner):
    estimate = CrossWire().estimate(scanner.scan_point(), KNOWN)
    assert scanner.miss_mm(estimate) < 0.4
    assert estimate.figures["point_mm"] == pytest.approx(PHANTOM_TO_REFERENCE[:3, 3], abs=0.2)
    validated = CrossWire().validated(estimate, Scanner(seed=3).scan_point(count=10), KNOWN)
    assert validated.figures["validation_error_mm"] < 0.25


@pytest.mark.parametrize("scan", [{"tilt_deg": (0, 0, 0)}, {"tilt_deg": (0, 40, 0)}, {"spread": 0}])
def test_poses_too_alike_are_refused(scan):
    with pytest.raises(CalibrationError, match="from many directions"):
        CrossWire().estimate(Scanner().scan_point(count=25, **scan), KNOWN)


def test_dots_that_are_not_one_point_are_refused():
    scan = Scanner().scan_point(count=25)
    with pytest.raises(CalibrationError, match="not one fixed point"):
        CrossWire().estimate(replace(scan, read=lambda: scan.read()[::-1]), KNOWN)
