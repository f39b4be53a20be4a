import math

import numpy as np
import pytest
from support.scans import rigid

from ultrasound_nodes import ImageInfo, Placement, Pose, Sweep
from ultrasound_nodes.compounding.coverage import CoverageTracker, coverage_of, default_step_mm
from ultrasound_nodes.compounding.pipeline import Pipeline
from ultrasound_nodes.compounding.settings import VolumeSettings
from ultrasound_nodes.core.errors import SettingError

MS = 1_000_000
SHAPE = (41, 41)
# The image is 20 mm square.
SCALE = np.diag([0.5, 0.5, 1, 1])
WITH_HOLE = [0, 0.4, 0.8, 3.0, 3.4]


def along(places_mm, x_mm=0.0):
    return [rigid(position=(x_mm, 0, z)) for z in places_mm]


def sweep_at(poses, stamps_ns=None):
    stamps_ns = np.arange(len(poses)) * 20 * MS if stamps_ns is None else stamps_ns
    placements = [
        Placement(ImageInfo(int(stamp), SHAPE), pose @ SCALE)
        for stamp, pose in zip(stamps_ns, poses, strict=True)
    ]
    return Sweep(placements, lambda: [np.full(SHAPE, 100, np.uint8)] * len(poses))


def widths(poses):
    return [gap.width_mm for gap in coverage_of(sweep_at(poses), 0.5).gaps]


def tracked(placements, asked_every=0):
    tracker = CoverageTracker(0.5)
    for n, placement in enumerate(placements):
        tracker.add(placement, Pose.from_matrix(placement.pixel_to_reference / np.diag(SCALE)))
        if asked_every and n % asked_every == 0:
            tracker.coverage()
    return tracker


def test_a_gap_has_the_poses_and_stamps_on_either_side():
    (gap,) = coverage_of(sweep_at(along(WITH_HOLE)), 0.5).gaps
    assert (gap.start_ns, gap.end_ns, gap.width_mm) == (40 * MS, 60 * MS, 2.2)
    assert (gap.start.position_mm, gap.end.position_mm) == ((0, 0, 0.8), (0, 0, 3))
    assert widths(along(np.arange(20) * 0.5)) == widths([]) == []


def test_a_later_pass_narrows_a_gap_and_then_closes_it():
    back = [3.0, 2.6, 2.2, 1.8, 1.4, 1.0]
    (gap,) = coverage_of(sweep_at(along(WITH_HOLE + back[:3])), 0.5).gaps
    assert (gap.width_mm, gap.end.position_mm[2]) == pytest.approx((1.4, 2.2))
    assert widths(along(WITH_HOLE + back)) == []
    assert widths(along(WITH_HOLE) + along(back, x_mm=1.5)) == []
    assert widths(along(WITH_HOLE) + along(back, x_mm=10)) == [2.2]


def test_a_crosswise_pass_closes_a_gap():
    across = [rigid((0, math.pi / 2, 0), (x, 0, 12)) for x in np.arange(-1, 21, 0.4)]
    gaps = coverage_of(sweep_at(along(WITH_HOLE) + across), 0.5).gaps
    assert 40 * MS not in [gap.start_ns for gap in gaps]


def test_tilting_counts_and_sliding_in_the_plane_does_not():
    assert widths([rigid(), rigid((0.1, 0, 0))]) == pytest.approx([20 * math.sin(0.1)])
    assert widths([rigid(), rigid((0.02, 0, 0))]) == []
    assert widths([rigid(), rigid((0, 0, 0.3), (5, 2, 0))]) == []


@pytest.mark.parametrize("seed", range(4))
def test_what_is_left_open_is_what_sorting_finds_in_any_order_of_arrival(seed):
    random = np.random.default_rng(seed)
    places = np.cumsum(random.uniform(0.2, 1.6, 90) * np.repeat([1, -1, 1], 30))
    placements = sweep_at(along(places)).placements
    expected = []
    for a, b in np.sort([places[:-1], places[1:]], axis=0).T:
        expected.append(np.diff(np.sort(places[(places >= a) & (places <= b)])).max())
    coverage = tracked(placements).coverage()
    found = [gap.width_mm for gap in coverage.gaps]
    assert found and found == pytest.approx([w for w in expected if w > 0.5], abs=1e-5)
    shuffled = [placements[n] for n in random.permutation(np.arange(120) % 90)]
    assert tracked(shuffled, asked_every=3).coverage() == coverage


def test_frames_after_the_end_close_nothing():
    placements = sweep_at(along([*WITH_HOLE, 3.0, 2.6, 2.2, 1.8, 1.4, 1.0])).placements
    tracker = tracked(placements, asked_every=1)
    tracker.end_at(80 * MS)
    assert [gap.width_mm for gap in tracker.coverage().gaps] == [2.2]


def test_the_speed_is_unknown_while_hidden_and_an_outage_does_not_slow_the_advice():
    stamps_ns = np.r_[0:30, 80:110] * 20 * MS
    tracker = tracked(sweep_at(along(stamps_ns * 1e-8), stamps_ns).placements)
    coverage = tracker.coverage()
    assert (coverage.frame_rate_hz, coverage.speed_mm_s) == pytest.approx((50, 10))
    assert coverage.fastest_speed_mm_s == pytest.approx(0.9 * 0.5 * 50)
    tracker.add_dropped(110 * 20 * MS)
    assert math.isnan(tracker.coverage().speed_mm_s)
    assert math.isnan(tracked(sweep_at(along([0, 0.1])).placements).coverage().fastest_speed_mm_s)


@pytest.mark.parametrize("jitter_ms", [0, 3])
@pytest.mark.parametrize(("factor", "has_gaps"), [(1, False), (2, True)])
def test_a_robot_at_the_advised_speed_leaves_no_empty_slab(jitter_ms, factor, has_gaps):
    stamps_ns = (np.arange(320) * 33 + np.random.default_rng(1).normal(0, jitter_ms, 320)) * MS
    step_mm = default_step_mm(VolumeSettings(spacing_mm=(0.5,)))
    at_rest = coverage_of(sweep_at(along([0] * 120), stamps_ns[:120]), step_mm)
    speed = factor * at_rest.fastest_speed_mm_s
    sweep = sweep_at(along(stamps_ns[120:] * speed / 1e9), stamps_ns[120:])
    volume = Pipeline({"spacing_mm": 0.5, "method": "nearest", "fill": "none"}).run(sweep)
    coverage = coverage_of(sweep, step_mm)
    assert (not volume.weights.any(axis=(1, 2)).all()) == has_gaps
    assert bool(coverage.gaps) == has_gaps
    assert coverage.speed_mm_s == pytest.approx(speed)


def test_bad_input_is_refused_or_passed_over():
    with pytest.raises(SettingError, match="above 0 mm"):
        coverage_of(sweep_at([]), 0)
    first, second = sweep_at(along([0, 2])).placements
    tracker = CoverageTracker(0.5)
    tracker.add(first, Pose((0, 0, 0), (0, 0, 0, 0)))
    tracker.add(Placement(ImageInfo(MS, SHAPE), np.diag([1e300, 1e300, 1, 1])), Pose())
    tracker.add(second, Pose())
    (gap,) = tracker.coverage().gaps
    assert gap.width_mm == 2 and not gap.start.valid
