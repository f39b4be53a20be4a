"""Tracking and sudden motion, and what all three methods share."""

import functools

import numpy as np
import pytest
from support import latency_scans as scans
from support.in_process import refusal_of, result_of

from ultrasound_nodes import load_rig
from ultrasound_nodes.calibration.latency.alignment import Alignment
from ultrasound_nodes.calibration.latency.sudden_motion import SuddenMotion
from ultrasound_nodes.calibration.latency.tracking import Tracking
from ultrasound_nodes.core.errors import CalibrationError
from ultrasound_nodes.formats.plot import write_plot

drawn = functools.cache(scans.drawn_scan)
DOWN, ACROSS = (0, 8, 0), (10, 0, 0)


def figures_of(estimator, capture, lag_s=0.0):
    return estimator.estimate(scans.lagged(capture, lag_s), scans.UNCALIBRATED).figures


@pytest.mark.parametrize(
    ("scene", "stroke_mm", "kind", "lag_s"),
    [(scans.floor, DOWN, "line", -0.173), (scans.wire, ACROSS, "point", 1.391)],
)
def test_a_target_is_followed_through_clutter_and_tracking_faults(scene, stroke_mm, kind, lag_s):
    def cluttered(index, pixels):
        pixels = np.roll(pixels, 30, axis=(0, 1)) if index % 13 == 0 else pixels * (index % 17 > 0)
        pixels[2:5] = 255
        return pixels

    capture = scans.with_pixels(drawn(scene, scans.uneven, stroke_mm), cluttered)
    figures = figures_of(Tracking(), scans.with_tracking_faults(capture), lag_s)
    assert figures["target"] == kind
    assert figures["tracker_lag_s"] == pytest.approx(lag_s, abs=0.003)


def test_a_motion_that_repeats_needs_a_narrow_range():
    capture = drawn(scans.floor, scans.regular, DOWN)
    with pytest.raises(CalibrationError, match=r"equally well.*narrow range_s"):
        figures_of(Tracking(), capture, 0.1)
    lag_s = figures_of(Tracking(range_s=0.5), capture, 0.1)["tracker_lag_s"]
    assert lag_s == pytest.approx(0.1, abs=0.003)


def test_tracking_refuses_a_missing_target():
    with pytest.raises(CalibrationError, match="moving line shows in only 0"):
        figures_of(Tracking(target="line"), drawn(scans.wire, scans.uneven, ACROSS))


@pytest.mark.parametrize("lag_s", [-0.2, 1.37])
def test_jerks_are_timed_to_half_a_frame(lag_s):
    figures = figures_of(SuddenMotion(), drawn(scans.floor, scans.jerks, DOWN), lag_s)
    assert figures["motions"] == 5
    assert abs(figures["tracker_lag_s"] - lag_s) < figures["tracker_lag_error_s"] < 0.04


def test_one_jerk_is_enough():
    capture = drawn(scans.wire, functools.partial(scans.jerks, starts_s=[7.03]), ACROSS)
    assert figures_of(SuddenMotion(), capture, 0.6)["tracker_lag_s"] == pytest.approx(
        0.6, abs=0.047
    )


def test_smooth_motion_is_not_sudden():
    with pytest.raises(CalibrationError, match="jerk it"):
        figures_of(SuddenMotion(), drawn(scans.floor, scans.uneven, DOWN))


@pytest.mark.parametrize(
    ("estimator", "progress"),
    [(Alignment, scans.uneven), (Tracking, scans.uneven), (SuddenMotion, scans.jerks)],
)
def test_every_method_states_its_lag_and_refuses_doubtful_scans(estimator, progress, tmp_path):
    capture = drawn(scans.floor, progress, DOWN)
    estimate = estimator().estimate(scans.lagged(capture, 0.25), scans.CALIBRATED)
    lag_s, error_s = (estimate.figures[name] for name in ("tracker_lag_s", "tracker_lag_error_s"))
    assert abs(lag_s - 0.25) < 3 * error_s
    assert estimate.settings == {
        "calibration.tracker_lag_s": lag_s,
        "calibration.tracker_lag_error_s": error_s,
    }
    write_plot(estimate.plot, tmp_path / "plot.png")

    for doubtful, message in [
        (drawn(scans.floor, scans.still), "probe is still"),
        (drawn(scans.floor, scans.steady, DOWN), "one steady pass|no sudden motion"),
        (scans.lagged(capture, -500), "clocks do not overlap"),
        (scans.lagged(capture, 0.62), "edge of the range"),
    ]:
        with pytest.raises(CalibrationError, match=message):
            estimator(range_s=0.5).estimate(doubtful, scans.CALIBRATED)


@pytest.fixture
def tank(plus):
    name = "WaterTankBottomTranslation{}Buffer.igs.mha"
    return plus / name.format("Video"), "--tracker", plus / name.format("Tracker")


def test_the_real_water_tank_agrees_with_plus(tank, tmp_path):
    output = tmp_path / "lag.yaml"
    result = result_of("calibrate", "latency", *tank, "--method", "tracking", "-o", output)
    assert result["tracker_lag_s"] == pytest.approx(-0.0648, abs=0.010)
    assert load_rig(output).settings("calibration").tracker_lag_s == result["tracker_lag_s"]
    assert output.with_suffix(".png").exists()


def test_a_refusal_exits_2_and_writes_nothing(tank, tmp_path):
    options = "--method", "tracking", "--around", 900, "-o", tmp_path / "lag.yaml"
    assert "clocks do not overlap" in refusal_of("calibrate", "latency", *tank, *options)
    assert not list(tmp_path.iterdir())
