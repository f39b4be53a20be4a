import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation, Slerp
from support.scans import rigid

from ultrasound_nodes import Pose
from ultrasound_nodes.core.calibration import Calibration

vectors = st.tuples(*[st.floats(-3, 3)] * 3)


@given(vectors, vectors)
def test_a_pose_gives_back_its_matrix(rotation, position):
    matrix = rigid(rotation, position)
    np.testing.assert_allclose(Pose.from_matrix(matrix).matrix, matrix, atol=1e-8)


@given(vectors, vectors)
def test_poses_compose_like_matrices(first, second):
    a, b = rigid(first, second), rigid(second, first)
    np.testing.assert_allclose((Pose.from_matrix(a) @ Pose.from_matrix(b)).matrix, a @ b, atol=1e-8)


@given(vectors, st.tuples(*[st.floats(-1.5, 1.5)] * 3), st.floats(0, 1), st.sampled_from([1, -1]))
def test_interpolation_takes_the_short_arc_for_either_sign(start, turn, fraction, sign):
    first = Rotation.from_rotvec(start)
    second = first * Rotation.from_rotvec(turn)
    between = Pose((0, 0, 0), first.as_quat()).towards(
        Pose((2, 4, 6), sign * second.as_quat()), fraction
    )
    expected = Slerp([0, 1], Rotation.concatenate([first, second]))(fraction)
    np.testing.assert_allclose(between.matrix[:3, :3], expected.as_matrix(), atol=1e-6)
    assert between.position_mm == pytest.approx(np.multiply((2, 4, 6), fraction), abs=1e-8)


@given(st.tuples(*[st.floats(-1e5, 1e5)] * 3))
def test_a_trip_through_metres_changes_no_bit(position):
    pose = Pose(position, (0, 0, 0, 1))
    assert Pose([value / 1000 * 1000 for value in pose.position_mm], pose.quaternion) == pose


@pytest.mark.parametrize("mirror", [1, -1])
def test_a_calibration_keeps_scale_shear_and_mirroring(mirror):
    matrix = rigid((1, 2, 0.5), (5, 6, 7)) @ np.diag([0.08 * mirror, 0.09, 0.1, 1])
    matrix[:3, 1] += 0.1 * matrix[:3, 0]
    pixel = (800, 600, 0, 1)
    assert Calibration.from_matrix(matrix).matrix @ pixel == pytest.approx(matrix @ pixel, abs=1e-5)


@pytest.mark.parametrize(
    "pose", [Pose(), Pose((0, 0, 0), (0, 0, 0, 0)), Pose((np.inf, 0, 0), (0, 0, 0, 1))]
)
def test_unusable_poses_are_invalid(pose):
    assert not pose.valid
