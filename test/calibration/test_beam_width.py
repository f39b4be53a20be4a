import functools
from dataclasses import replace

import numpy as np
import pytest
from support.plane_scans import (
    CLEAN,
    HARD,
    DrawnScan,
    SimulatorScan,
    capture_of,
    errors_px,
    estimate_of,
)

from ultrasound_nodes.calibration.beam_width.curve import width_curve
from ultrasound_nodes.calibration.beam_width.filters import sticks
from ultrasound_nodes.calibration.beam_width.lines import Line, PairScorer, best_pair
from ultrasound_nodes.calibration.settings import CalibrationSettings
from ultrasound_nodes.core.errors import CalibrationError
from ultrasound_nodes.core.region import Region, region_mask

both_methods = pytest.mark.parametrize("method", ["profile", "hough"])
SHORT = DrawnScan(speckle=False, depths_mm=tuple(np.linspace(8, 18, 6)), shape=(240, 64))
SPACING_MM = (SHORT.pixel_mm,) * 2


@functools.cache
def captured(scan):
    return scan.capture()


@both_methods
@pytest.mark.parametrize("name", CLEAN | HARD)
def test_widths_are_within_two_pixels_when_clean_and_four_when_not(name, method):
    scan = (CLEAN | HARD)[name]
    if name in HARD and isinstance(scan, DrawnScan):
        scan = replace(scan, depths_mm=scan.depths_mm[::2])
    estimate = estimate_of(method, captured(scan))
    assert np.ptp(estimate.figures["beam_depths_mm"]) > 18
    assert errors_px(scan, estimate).max() <= (2 if name in CLEAN else 4)


def test_the_uncertainty_is_of_the_size_of_the_error():
    scan = HARD["noisy"]
    estimate = estimate_of("profile", captured(scan))
    stated_px = np.divide(estimate.figures["beam_width_errors_mm"], scan.pixel_mm)
    assert 0.3 < np.sqrt(np.mean((errors_px(scan, estimate) / stated_px) ** 2)) < 2


@both_methods
@pytest.mark.parametrize(
    ("drawn", "stated"),
    [
        ({"angle_deg": 60}, {"angle_deg": 60}),
        ({"sheet_mm": 1.0}, {"sheet_thickness_mm": 1.0}),
        ({"range_db": 90}, {"dynamic_range_db": 90}),
        ({"range_db": 0, "peak_db": -2}, {"dynamic_range_db": 0}),
    ],
    ids=["angle", "sheet", "range", "linear"],
)
def test_the_phantom_and_the_grey_map_are_allowed_for(method, drawn, stated):
    scan = replace(SHORT, **drawn)
    assert errors_px(scan, estimate_of(method, captured(scan), **stated)).max() < 1
    assert errors_px(scan, estimate_of(method, captured(scan))).max() > 2


@both_methods
def test_a_band_of_many_rows_is_measured(method):
    scan = replace(SHORT, angle_deg=75, depths_mm=tuple(np.linspace(12, 18, 5)), shape=(360, 64))
    assert errors_px(scan, estimate_of(method, captured(scan), angle_deg=75)).max() < 1


@both_methods
def test_sixteen_bit_images_give_the_same_widths(method):
    deep = capture_of([image.astype(np.uint16) * 257 for image in SHORT.images()], SPACING_MM)
    assert errors_px(SHORT, estimate_of(method, deep)).max() < 1


@both_methods
def test_a_white_band_with_sheer_edges_is_still_measured(method):
    scan = replace(SHORT, beam="hard", peak_db=3)
    assert errors_px(scan, estimate_of(method, captured(scan))).max() < 2


def test_the_calibrations_spacing_goes_before_the_images():
    known = CalibrationSettings(image_to_probe=tuple(np.diag([0.3, 0.1, 1, 1]).ravel()))
    estimate = estimate_of("profile", capture_of(SHORT.images(), (0.5, 0.5)), known)
    assert errors_px(SHORT, estimate).max() < 1


def test_a_rigid_calibration_leaves_the_spacing_to_the_images():
    known = CalibrationSettings(image_to_probe_rigid=tuple(np.eye(4).ravel()))
    assert errors_px(SHORT, estimate_of("profile", captured(SHORT), known)).max() < 1
    with pytest.raises(CalibrationError, match="spacing is unknown"):
        estimate_of("profile", capture_of(SHORT.images(), (0, 0)), known)


@both_methods
def test_depth_starts_at_the_clip_rectangle_and_nothing_outside_counts(method):
    framed = [np.pad(image, ((50, 10), (90, 5)), constant_values=255) for image in SHORT.images()]
    capture = capture_of(framed, SPACING_MM, Region((90, 50, 64, 240)))
    estimate = estimate_of(method, capture, depth_step_mm=1)
    assert estimate.figures["beam_depths_mm"] == pytest.approx(SHORT.depths_mm, abs=0.2)
    assert errors_px(SHORT, estimate).max() < 1


@both_methods
def test_depth_starts_at_a_fans_inner_arc(method):
    scan = replace(SHORT, shape=(240, 200))
    fan = Region(fan_angles_deg=(-35, 35), fan_origin_px=(100, -40), fan_radii_px=(70, 275))
    mask = region_mask(fan, scan.shape, (0, 0))
    images = [np.where(mask, image, 255) for image in scan.images()]
    figures = estimate_of(method, capture_of(images, SPACING_MM, fan), depth_step_mm=1).figures
    assert figures["beam_depths_mm"] == pytest.approx(np.subtract(scan.depths_mm, 3), abs=0.4)
    assert figures["beam_widths_mm"] == pytest.approx(scan.widths_mm(scan.depths_mm), abs=0.1)


@both_methods
@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"peak_db": -200}, "no clear band"),
        ({"peak_db": -200, "noise_db": -20, "speckle": True}, "no clear band"),
        ({"depths_mm": (0.5, 0.8, 1.2, 23.2, 23.6, 23.9)}, "edge cuts"),
        ({"peak_db": 6}, "Lower the gain"),
        ({"tilt_deg": 30}, "until it is level"),
    ],
)
def test_bands_that_cannot_be_measured_are_refused_with_a_remedy(method, changes, message):
    with pytest.raises(CalibrationError, match=message):
        estimate_of(method, captured(replace(SHORT, **changes)))


@pytest.mark.parametrize(
    ("changes", "stated", "message"),
    [
        ({"depths_mm": (12,) * 6}, {}, "Slide the probe"),
        ({"depths_mm": (8, 18)}, {}, "5 are needed"),
        ({"depths_mm": ()}, {}, "no images"),
        ({}, {"sheet_thickness_mm": 2}, "thinner sheet"),
        ({}, {"near_field_mm": 99}, "No pixel"),
    ],
)
def test_doubtful_scans_are_refused_with_a_remedy(changes, stated, message):
    with pytest.raises(CalibrationError, match=message):
        estimate_of("profile", captured(replace(SHORT, **changes)), **stated)


@both_methods
def test_a_scan_of_tissue_is_refused(method):
    with pytest.raises(CalibrationError, match="no clear band"):
        estimate_of(method, captured(SimulatorScan(scene="phantom", pass_s=0.6)))


def test_a_steep_end_of_the_curve_is_not_taken_for_a_stray():
    depths_mm = np.array([5.0, 7, 7.5, 8, 8.5, 9, 10, 11])
    widths_mm = 3 - 0.2 * depths_mm
    assert width_curve(depths_mm, widths_mm, 2.0, 0.01).widths_mm[0] == pytest.approx(2.0)


def test_the_curve_ignores_strays_but_refuses_disagreement():
    depths_mm, widths_mm = np.linspace(5, 25, 60), np.full(60, 2.0)
    widths_mm[::9] = 6.0
    assert width_curve(depths_mm, widths_mm, 2.0, 0.1).widths_mm == pytest.approx(2.0)
    with pytest.raises(CalibrationError, match="disagree"):
        width_curve(depths_mm, np.random.default_rng(0).uniform(0.5, 6, 60), 2.0, 0.1)


@pytest.mark.parametrize("line", [np.eye(21), np.eye(21)[::-1], np.eye(21)[[10] * 21]])
def test_sticks_keep_a_line_and_dim_a_speck(line):
    assert sticks(line, 7)[10, 10] == sticks(line.T, 7)[10, 10] == 1
    assert sticks(np.pad([[1.0]], 10), 7).max() == pytest.approx(1 / 7)


def test_the_pair_scores_pick_one_bright_band():
    image = np.zeros((60, 20))
    image[10:20], image[40:45] = 1.0, 0.3
    mask, across = np.ones(image.shape, bool), np.arange(20) - 9.5
    lines = [Line(row, 0.0) for row in (9.5, 19.5, 39.5, 44.5)]
    scores = PairScorer(image, mask, across).scores
    assert best_pair(image, mask, across, lines) == (lines[0], lines[1])
    assert scores(lines[2], lines[3]).intensity == pytest.approx(0.6)
    assert scores(lines[0], Line(19.5, 0.2)).parallel == pytest.approx(1 / np.hypot(1, 0.2))
    assert scores(lines[0], lines[3]).uniform == pytest.approx(1 / image[10:45].std())
    assert scores(lines[1], lines[2]).direction == 0
