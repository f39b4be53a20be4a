"""The spatial calibrations on PLUS's recordings, and as commands."""

from xml.etree import ElementTree

import numpy as np
import pytest
from support.in_process import refusal_of, result_of
from support.scans import small_scan, write_sequence_file
from support.wire_scans import PERIOD_NS, stylus_poses

from ultrasound_nodes.calibration.probe.statistics import best_95_mean, transformed
from ultrasound_nodes.core.plugins import create_plugin
from ultrasound_nodes.formats.sequence_writer import write_sequence
from ultrasound_nodes.formats.transform_chain import Link
from ultrasound_nodes.offline.inputs import open_capture
from ultrasound_nodes.rig.loading import load_rig

RESULTS = "FreehandCalibration3NWires_fCal2.0.results.xml"


def matrix_in(file, tag="Transform", attribute="Matrix"):
    text = ElementTree.parse(file).find(f".//{tag}").get(attribute)
    return np.array(text.split(), float).reshape(4, 4)


def apart_mm(first, second, points):
    moved = (transformed(np.reshape(one, (4, 4)), np.array(points)) for one in (first, second))
    return np.linalg.norm(np.subtract(*moved), axis=1).max()


def test_the_statistic_is_plus_own(plus):
    report = ElementTree.parse(plus / RESULTS)
    points = report.findall(".//ValidationData/Frame/*/ReprojectionError3D")
    stated = report.find(".//ReprojectionError3DStatistics").get("ValidationMeanMm")
    errors_mm = np.array([float(point.get("ErrorMm")) for point in points])
    assert best_95_mean(errors_mm) == pytest.approx(float(stated), abs=1e-6)


def test_fcal_validates_as_well_as_in_plus(plus, tmp_path):
    files = tmp_path / "probe.yaml", tmp_path / "probe.xml"
    result = result_of(
        *("calibrate", "probe", plus / "fCal_Test_Calibration_3NWires_fCal2.0.igs.mha"),
        *("--validate", plus / "fCal_Test_Validation_3NWires_fCal2.0.igs.mha"),
        *("--config", plus / "PlusDeviceSet_fCal_Sim_SpatialCalibration_2.0.xml"),
        *("-o", files[0], "--plus-xml", files[1]),
    )
    assert result["validation_error_mm"] <= 0.540
    assert result["validation_points"] == 309
    corners = [(x, y, 0) for x in (0, 819) for y in (0, 615)]
    assert apart_mm(result["image_to_probe"], matrix_in(plus / RESULTS), corners) < 0.4
    for file in files:
        stated = load_rig(file).settings("calibration").image_to_probe
        assert apart_mm(stated, result["image_to_probe"], corners) < 1e-9


def test_the_two_n_scan_agrees_with_its_stated_calibration(plus):
    config = plus / "PlusDeviceSet_NwirePhantomFreehand_vtkVolumeReconstructorTest2.xml"
    # The file's Phantom to Reference transform is a placeholder.
    link = Link("Phantom", "Reference", matrix_in(config, "Registration", "MatrixValue"))
    rig = load_rig(config).updated({"tracker.fixed_transforms": [link.as_text()]})
    capture, rig = open_capture(plus / "NwirePhantomFreehand.igs.mha", rig)
    known = rig.settings("calibration")
    estimate = create_plugin("calibrator", "nwire", rig.values("calibration"))
    figures = estimate.estimate(capture, known).figures
    assert figures["error_mm"] < 0.7
    assert apart_mm(figures["image_to_probe"], known.image_to_probe, [(430, 350, 0)]) < 1


def test_landmarks_agree_with_plus(plus, tmp_path):
    config = plus / "PlusDeviceSet_fCal_Sim_RecordPhantomLandmarks.xml"
    recording = plus / "EightLandmarkPointsTrackedForPhantomRegistration.igs.mha"
    output = tmp_path / "phantom.yaml"
    result = result_of("calibrate", "phantom", recording, "--config", config, "-o", output)
    theirs = matrix_in(plus / "PhantomRegistrationLandmarkDetection.results.xml")
    landmarks = np.reshape(load_rig(config).values("calibration")["landmarks.positions"], (-1, 3))
    assert apart_mm(result["phantom_to_reference"], theirs, landmarks) < 0.4
    assert load_rig(output).settings("tracker").fixed_transforms[0].startswith("PhantomToReference")


def test_the_pivot_command_writes_only_what_it_trusts(tmp_path):
    def arguments(swing_deg):
        poses = np.array(stylus_poses((100, 2, 3), np.zeros((30, 3)), swing_deg=swing_deg))
        stamps_ns = range(0, 30 * PERIOD_NS, PERIOD_NS)
        write_sequence(tmp_path / "a.mha", stamps_ns, [Link("Stylus", "Tracker", poses)])
        outputs = "-o", tmp_path / "tip.yaml", "--plus-xml", tmp_path / "tip.xml"
        return "calibrate", "pivot", tmp_path / "a.mha", *outputs

    assert "too alike" in refusal_of(*arguments(0))
    assert not list(tmp_path.glob("tip.*"))
    assert result_of(*arguments(30))["tip_mm"] == pytest.approx([100, 2, 3])
    assert matrix_in(tmp_path / "tip.xml")[:3, 3] == pytest.approx([100, 2, 3])


def test_a_tracked_image_is_never_taken_for_the_stylus(tmp_path):
    pixels, fields = small_scan(30)
    fields = [frame | {"ImageToProbeTransform": np.diag([0.2, 0.2, 0.2, 1])} for frame in fields]
    scan = write_sequence_file(tmp_path / "a.mha", pixels, fields)
    assert "from Stylus to Reference" in refusal_of("calibrate", "pivot", scan)
    poses = stylus_poses((100, 2, 3), np.zeros((30, 3)), swing_deg=30)
    for frame, pose in zip(fields, poses, strict=True):
        frame["StylusToTrackerTransform"] = pose
    write_sequence_file(scan, pixels, fields)
    assert result_of("calibrate", "pivot", scan)["tip_mm"] == pytest.approx([100, 2, 3])
