import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from ultrasound_nodes.decompression.mesh import sections


def tube(radius, around=200, along=20, centre=(0, 0), grid_mm=None):
    """A limb along z, from -100 to 100."""
    angles = np.arange(around + 1) % around * 2 * np.pi / around
    ring = radius * np.column_stack([np.sin(angles), np.cos(angles)]) + centre
    if grid_mm:
        ring = np.round(ring / grid_mm) * grid_mm
    points = np.zeros((around + 1, along + 1, 3))
    points[..., :2], points[..., 2] = ring[:, None], np.linspace(-100, 100, along + 1)
    a, b, c, d = points[:-1, :-1], points[1:, :-1], points[1:, 1:], points[:-1, 1:]
    return np.concatenate([np.stack([a, b, c], 2), np.stack([a, c, d], 2)]).reshape(-1, 3, 3)


def section(triangles, origin, reach_mm=30, normal=(0, 0, 1)):
    points, weights = sections(triangles, np.array([origin]), np.array([normal]), reach_mm, 32)
    assert (points.shape, weights.shape) == ((1, 32, 3), (1, 32))
    assert np.isfinite(points).all()
    return points[weights > 0]


def cracked(triangles):
    return triangles + np.random.default_rng(0).normal(0, 0.01, triangles.shape)


@pytest.mark.parametrize("z", [0.0, 3.3])
@pytest.mark.parametrize(
    "mesh",
    [tube(40), tube(40, 40, 1), tube(40, 2000, 4), cracked(tube(40)), np.vstack([tube(40)] * 2)],
    ids=["fine", "coarse", "dense", "cracked", "doubled"],
)
def test_points_are_even_over_the_arc_within_reach(mesh, z):
    points = section(mesh, (0, 35, z))
    half = np.arccos((40**2 + 35**2 - 30**2) / (2 * 40 * 35))
    angles = np.sort(np.arctan2(points[:, 0], points[:, 1]))
    assert angles == pytest.approx(half * (np.arange(32) - 15.5) / 16, abs=0.01)
    assert np.hypot(points[:, 0], points[:, 1]) == pytest.approx(40, abs=0.15)
    assert points[:, 2] == pytest.approx(z)


def test_one_huge_triangle_is_cut_to_the_reach():
    points = section(np.array([[(-900, 0, -900), (900, 0, -900), (0, 0, 900)]]), (0, 18, 0))
    assert np.sort(points[:, 0]) == pytest.approx(24 * (np.arange(32) - 15.5) / 16)


def test_the_other_leg_is_left_out():
    legs = np.vstack([tube(40, 900, centre=(0, 85)), tube(40)])
    assert np.hypot(*section(legs, (0, 37, 1))[:, :2].T) == pytest.approx(40, abs=0.05)


@pytest.mark.parametrize("grid_mm", [None, 0.5])
@pytest.mark.parametrize("reach_mm", [22, 60])
def test_the_far_side_of_a_thin_limb_is_left_out(reach_mm, grid_mm):
    points = section(tube(12, grid_mm=grid_mm), (0, 8, 1), reach_mm)
    assert points[:, 1].min() > -2.5
    assert np.ptp(points[:, 0]) > 23


def test_an_oblique_plane_in_a_turned_frame():
    turn = Rotation.from_euler("xyz", [30, 60, -20], degrees=True)
    origin, normal = turn.apply([(0, 37, 0), (0.6, 0, 0.8)])
    points = section(tube(40) @ turn.as_matrix().T, origin, normal=normal)
    assert len(points) == 32
    assert (points - origin) @ normal == pytest.approx(0, abs=1e-9)
    assert np.hypot(*turn.inv().apply(points)[:, :2].T) == pytest.approx(40, abs=0.01)


@pytest.mark.parametrize(
    ("origin", "most"), [((0, 80, 0), 0), ((0, 40, 150), 0), ((0, 69.9, 0), 5)]
)
def test_little_or_no_skin_in_reach_leaves_slots_unused(origin, most):
    assert len(section(tube(40), origin)) <= most


def test_each_plane_gets_its_own_section():
    origins = np.array([(0, 38, -20), (0, 200, 0), (38, 0, 20)])
    points, weights = sections(tube(40), origins, np.array([(0, 0, -1)] * 3), 20, 8)
    assert weights.sum(axis=1).tolist() == [8, 0, 8]
    assert points.mean(axis=1) == pytest.approx(origins, abs=0.5)
