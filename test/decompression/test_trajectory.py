import time

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from ultrasound_nodes import ImageInfo, Placement, Region, load_rig, load_sweep
from ultrasound_nodes.core import drops
from ultrasound_nodes.decompression.trajectory import split, widest_angle_deg

SERPENTINE = [(0, 0), (0, 60), (20, 60), (20, 0), (40, 0), (40, 60)]
WORLD = Rotation.from_euler("xyz", [20, -50, 110], degrees=True).as_matrix()
# Step in mm, frames a second, tracker noise and hand tremor in mm.
HANDS = [(0.5, 30, 0, 0), (0.1, 100, 0.2, 0), (0.3, 50, 0.2, 0.3), (3, 5, 0.2, 0.3)]


def route(waypoints, step_mm):
    """Rows of sideways and forward position, at a steady speed."""
    points = np.array(waypoints, dtype=float)
    arc = np.concatenate([[0], np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1))])
    at = np.linspace(0, arc[-1], round(arc[-1] / step_mm) + 1)
    return np.column_stack([np.interp(at, arc, values) for values in points.T])


def placed(path, rate_hz=30, noise=0, tremor=0, *, radius=1e6, turn_deg=0, times_s=None, seed=0):
    """A probe 38 mm wide that follows `path` over a limb, pressing by turns more and less."""
    random = np.random.default_rng(seed)
    count = len(path)
    times_s = np.arange(count) / rate_hz if times_s is None else times_s
    roll = path[:, 0] / radius
    height = radius - 2 * np.sin(times_s)
    faces = np.column_stack([height * np.sin(roll), radius - height * np.cos(roll), path[:, 1]])
    faces += random.normal(0, noise, (count, 3))
    faces += tremor * np.sin(np.outer(times_s, [47, 53, 41]) + random.uniform(0, 6, 3))
    turns = np.zeros((count, 3)) + turn_deg + random.normal(0, noise / 2, (count, 3))
    axes = Rotation.from_rotvec(np.outer(roll, [0, 0, 1])) * Rotation.from_rotvec(np.radians(turns))
    matrices = np.tile(np.eye(4), (count, 1, 1))
    matrices[:, :3, :3] = WORLD @ axes.as_matrix()
    matrices[:, :3, 3] = faces @ WORLD.T - 19 * matrices[:, :3, 0]
    return [
        Placement(ImageInfo(round(time_s * 1e9), (41, 39)), matrix)
        for time_s, matrix in zip(times_s, matrices, strict=True)
    ]


def checked_split(placements, brightness=None, shortest_mm=10):
    brightness = np.full(len(placements), 80.0) if brightness is None else brightness
    sweeps, dropped = split(placements, brightness, shortest_mm)
    kept = np.concatenate([[-1], *sweeps])
    assert (np.diff(kept) > 0).all()
    assert len(kept) - 1 + dropped.total() == len(placements)
    assert set(dropped) <= set(drops.EXPLANATIONS)
    return sweeps, dropped


def assert_lanes(path, sweeps, lanes):
    """`lanes` holds each sweep's sideways position, start and end."""
    assert len(sweeps) == len(lanes)
    for sweep, (side, start, end) in zip(sweeps, lanes, strict=True):
        assert np.abs(path[sweep, 0] - side).max() <= 3
        assert path[sweep[[0, -1]], 1] == pytest.approx([start, end], abs=3.1)
        steps = np.diff(path[sweep, 1]) * np.sign(end - start)
        assert steps.min() > -0.7
        assert steps.max() < 4


@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.parametrize(("step_mm", "rate_hz", "noise"), [(6, 5, 0.2), (0.02, 100, 0)])
def test_a_straight_sweep_loses_nothing(way, step_mm, rate_hz, noise):
    path = route([(0, 0), (0, 54 * way)], step_mm)
    sweeps, dropped = checked_split(placed(path, rate_hz, noise))
    assert (len(sweeps), dropped) == (1, {})


def test_noise_twice_the_step_loses_hardly_any():
    sweeps, dropped = checked_split(placed(route([(0, 0), (0, 60)], 0.1), 100, 0.2))
    assert len(sweeps) == 1
    assert dropped.total() <= 6


@pytest.mark.parametrize("hand", HANDS)
@pytest.mark.parametrize(
    ("waypoints", "lanes", "cause"),
    [
        (SERPENTINE, [(0, 0, 60), (20, 60, 0), (40, 0, 60)], drops.STRAFING),
        ([(0, 0), (0, 60), (20, 0), (20, 60)], [(0, 0, 60), (20, 0, 60)], drops.LOOP),
        ([(0, 0), (0, 60), (0, 0), (20, 0), (20, 60)], [(0, 0, 60), (20, 0, 60)], drops.LOOP),
        ([(0, 0), (0, 60), (18, 40), (18, 0)], [(0, 0, 60), (18, 40, 0)], drops.LOOP),
        ([(0, 0), (0, 39), (1, 24), (0, 60)], [(0, 0, 60)], drops.LOOP),
        ([(0, 0), (0, 60), (1, -3), (0, 60)], [(0, 0, 60)], drops.LOOP),
        ([(0, 12), (0, 0), (0, 60)], [(0, 0, 60)], drops.LOOP),
        ([(-2.5, 0), (-2.5, 30), (2.5, 30), (2.5, 60)], [(0, 0, 60)], None),
        ([(0, 0), (0, 30), (21, 30), (21, 60)], [(0, 0, 30), (21, 30, 60)], drops.STRAFING),
        ([(0, 0), (0, 60), (21, 60), (21, 54)], [(0, 0, 60)], drops.TOO_SHORT),
    ],
    ids=[
        *("serpentine", "diagonal return", "return on the skin", "oblique join", "loop"),
        *("to and fro", "false start", "small correction", "dogleg", "stub"),
    ],
)
def test_a_recording_falls_into_its_lanes(waypoints, lanes, cause, hand):
    path = route(waypoints, hand[0])
    sweeps, dropped = checked_split(placed(path, *hand[1:], radius=45))
    assert_lanes(path, sweeps, lanes)
    assert cause is None or dropped[cause] > 0


def test_lanes_on_opposite_sides_of_a_limb_are_two_sweeps():
    path = route([(0, 0), (0, 60), (20 * np.pi, 60), (20 * np.pi, 0)], 0.5)
    sweeps, _ = checked_split(placed(path, radius=20))
    assert_lanes(path, sweeps, [(0, 0, 60), (20 * np.pi, 60, 0)])


def test_a_probe_turned_round_starts_a_sweep():
    path = np.vstack([route([(0, 0), (0, 60)], 1), [(0, 60)] * 30, route([(0, 60), (0, 0)], 1)])
    twist_deg = np.interp(np.arange(len(path)), [60, 91], [0, 180])
    sweeps, dropped = checked_split(placed(path, turn_deg=np.outer(twist_deg, [0, 1, 0])))
    assert_lanes(path, sweeps, [(0, 0, 60), (0, 60, 0)])
    assert dropped == {drops.STRAFING: 30}


@pytest.mark.parametrize("gain", [1, 256])
def test_a_lifted_return_is_dropped_as_no_contact(gain):
    lane, back = route([(0, 0), (0, 60)], 1), route([(0, 60), (20, 0)], 0.3)
    path = np.vstack([lane, back, lane + np.array([20, 0])])
    brightness = gain * np.repeat([70.0, 4.0, 40.0], [61, len(back), 61])
    sweeps, dropped = checked_split(placed(path), brightness)
    assert_lanes(path, sweeps, [(0, 0, 60), (20, 0, 60)])
    assert dropped == {drops.NO_CONTACT: len(back)}


@pytest.mark.parametrize("length_mm", [18, 54, 120])
@pytest.mark.parametrize("way", [1, -1])
def test_sweeps_of_ten_frames_split_at_jumps(length_mm, way):
    forward = np.linspace(0, length_mm, 10)
    path = np.array([(16 * lane, at) for lane in range(3) for at in forward[:: way**lane]])
    sweeps, _ = checked_split(placed(path, 5, 0.2))
    assert [len(sweep) for sweep in sweeps] == [10, 10, 10]


def test_a_pause_in_the_recording_starts_a_sweep():
    path = np.vstack([route([(0, 0), (0, 60)], 1), route([(0, 60), (0, 0)], 1)])
    times_s = np.arange(122) / 30 + np.repeat([0, 3], 61)
    sweeps, _ = checked_split(placed(path, times_s=times_s))
    assert [len(sweep) for sweep in sweeps] == [61, 61]


def test_a_stray_pose_or_dark_frame_does_not_split():
    path = route([(0, 0), (0, 60)], 1)
    path[20, 0] = 50
    sweeps, dropped = checked_split(placed(path), np.where(np.arange(61) == 40, 0.0, 80.0))
    assert (len(sweeps), dropped.total()) == (1, 2)


@pytest.mark.parametrize("noise", [0, 0.2])
def test_standing_still_is_dropped(noise):
    path = np.repeat(route([(0, 0), (0, 40)], 0.5), ([200] + [1] * 39) * 2 + [200], axis=0)
    (sweep,), dropped = checked_split(placed(path, 50, noise))
    assert_lanes(path, [sweep], [(0, 0, 40)])
    assert dropped[drops.LOOP] > 0.85 * 600


def test_a_fan_is_one_sweep():
    tilt_deg = np.outer(np.linspace(-25, 25, 100), [1, 0, 0])
    sweeps, dropped = checked_split(placed(np.zeros((100, 2)), 30, 0.1, turn_deg=tilt_deg))
    assert len(sweeps) == 1
    assert dropped.total() <= 3


def test_a_curved_probe_may_rock_on_its_face():
    rock_deg = np.outer(30 * np.sin(np.linspace(0, 12, 61)), [0, 0, 1])
    region = Region(fan_angles_deg=(-30, 30), fan_origin_px=(79, -20), fan_radii_px=(30, 0))
    shift = np.eye(4)
    shift[:2, 3] = -60, -10
    placements = [
        Placement(
            ImageInfo(one.info.stamp_ns, (80, 100), region=region), one.pixel_to_reference @ shift
        )
        for one in placed(route([(0, 0), (0, 30)], 0.5), turn_deg=rock_deg)
    ]
    sweeps, dropped = checked_split(placements)
    assert (len(sweeps), dropped) == (1, {})


@pytest.mark.parametrize("count", [0, 1, 2, 3, 6])
def test_a_short_stretch_is_kept_if_it_is_all(count):
    placements = placed(route([(0, 0), (0, 5)], 1))[:count]
    sweeps, dropped = checked_split(placements)
    assert (len(sweeps), dropped) == (min(count, 1), {})


def test_sliding_sideways_is_no_sweep():
    assert checked_split(placed(route([(0, 0), (40, 5)], 1))) == ([], {drops.STRAFING: 41})


@pytest.mark.parametrize("seed", range(8))
def test_every_frame_of_a_scribble_is_accounted_for(seed):
    random = np.random.default_rng(seed)
    path = route(np.cumsum(random.normal(0, 12, (20, 2)), axis=0), random.uniform(0.5, 5))
    sweeps, _ = checked_split(placed(path, 30, 0.2, seed=seed))
    assert all(np.ptp(path[sweep, 1]) > 8 for sweep in sweeps)


def test_a_freehand_recording_is_one_sweep(spine, spine_config):
    sweep = load_sweep(spine, rig=load_rig(spine_config))
    brightness = np.array([pixels[placement.mask].mean() for placement, pixels in sweep])
    sweeps, dropped = checked_split(sweep.placements, brightness)
    assert len(sweeps) == 1
    assert dropped.total() <= 2


@pytest.mark.parametrize(
    ("turns_deg", "widest_deg"),
    [
        ([(0, 0, 0)], 0),
        ([(0, 0, 0), (0, 180, 0), (0, 0, 70)], 0),
        ([(0, 0, 0), (-20, 0, 0), (30, 0, 0)], 50),
        ([(0, 0, 0), (0, 150, 0)], 30),
    ],
)
def test_the_widest_angle_is_between_planes(turns_deg, widest_deg):
    placements = placed(np.zeros((len(turns_deg), 2)), turn_deg=np.array(turns_deg))
    assert widest_angle_deg(placements) == pytest.approx(widest_deg, abs=1e-4)


def test_the_widest_angle_of_a_long_recording_is_quick():
    tilt_deg = np.outer(20 * np.sin(np.linspace(0, 7, 10_000)), [1, 0, 0])
    placements = placed(np.zeros((10_000, 2)), turn_deg=tilt_deg)
    start = time.thread_time()
    assert widest_angle_deg(placements) == pytest.approx(40, abs=1e-3)
    assert time.thread_time() - start < 2


def test_a_dark_water_tank_recording_keeps_its_longest_pass(plus):
    config = plus / "PlusDeviceSet_NwirePhantomFreehand_vtkVolumeReconstructorTest2.xml"
    sweep = load_sweep(plus / "NwirePhantomFreehand.igs.mha", rig=load_rig(config))
    brightness = np.array([pixels[placement.mask].mean() for placement, pixels in sweep])
    (kept,), dropped = checked_split(sweep.placements, brightness)
    assert (kept[0], kept[-1]) == (22, 96)
    assert len(kept) > 60
    assert drops.NO_CONTACT not in dropped
