"""Rotations and rigid transforms. Quaternions are (x, y, z, w), as in ROS.

SciPy has these too, but importing it would take longer than a short reconstruction.
"""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from .arrays import Floats


def snapped(values: Iterable[float]) -> tuple[float, ...]:
    """Round to nine decimals, so that a trip through metres or radians changes no bit."""
    return tuple(round(float(value), 9) + 0.0 for value in values)


def rigid_matrix(position: Sequence[float], quaternion: Sequence[float]) -> Floats:
    """The 4x4 matrix of a position and a quaternion of any length."""
    length = math.hypot(*quaternion)
    x, y, z, w = (component / length for component in quaternion)
    return np.array(
        [
            [1 - 2 * (y * y + z * z), 2 * (x * y - z * w), 2 * (x * z + y * w), position[0]],
            [2 * (x * y + z * w), 1 - 2 * (x * x + z * z), 2 * (y * z - x * w), position[1]],
            [2 * (x * z - y * w), 2 * (y * z + x * w), 1 - 2 * (x * x + y * y), position[2]],
            [0.0, 0.0, 0.0, 1.0],
        ]
    )


def nearest_quaternion(matrix: Floats) -> tuple[float, ...]:
    """The rotation nearest to the upper 3x3 of `matrix` (Bar-Itzhack's eigenvector method)."""
    (xx, xy, xz), (yx, yy, yz), (zx, zy, zz) = matrix[:3, :3].tolist()
    symmetric = [
        [xx - yy - zz, xy + yx, xz + zx, zy - yz],
        [xy + yx, yy - xx - zz, yz + zy, xz - zx],
        [xz + zx, yz + zy, zz - xx - yy, yx - xy],
        [zy - yz, xz - zx, yx - xy, xx + yy + zz],
    ]
    quaternion = np.linalg.eigh(symmetric)[1][:, -1]
    return tuple((quaternion if quaternion[3] >= 0 else -quaternion).tolist())


def quaternion_product(first: Sequence[float], second: Sequence[float]) -> tuple[float, ...]:
    """The rotation `second`, followed by `first`."""
    ax, ay, az, aw = first
    bx, by, bz, bw = second
    return (
        aw * bx + ax * bw + ay * bz - az * by,
        aw * by - ax * bz + ay * bw + az * bx,
        aw * bz + ax * by - ay * bx + az * bw,
        aw * bw - ax * bx - ay * by - az * bz,
    )


def slerp(start: Sequence[float], end: Sequence[float], fraction: float) -> tuple[float, ...]:
    """The rotation `fraction` of the way along the shorter arc."""
    start_length, end_length = math.hypot(*start), math.hypot(*end)
    cosine = sum(a * b for a, b in zip(start, end, strict=True)) / (start_length * end_length)
    angle = math.acos(min(abs(cosine), 1.0))
    start_weight, end_weight = 1 - fraction, fraction
    if angle > 1e-6:
        start_weight = math.sin(start_weight * angle) / math.sin(angle)
        end_weight = math.sin(end_weight * angle) / math.sin(angle)
    start_weight /= start_length
    end_weight /= math.copysign(end_length, cosine)
    return tuple(start_weight * a + end_weight * b for a, b in zip(start, end, strict=True))


def rotation_about(vector: Sequence[float]) -> tuple[float, ...]:
    """The quaternion of a rotation vector in radians."""
    angle = math.hypot(*vector)
    scale = math.sin(angle / 2) / angle if angle else 0.5
    return (*(scale * component for component in vector), math.cos(angle / 2))


def is_rigid(matrices: Floats) -> bool:
    """Whether every 4x4 matrix is a rotation and a shift, to the precision of a tracker."""
    rotations = matrices[..., :3, :3]
    products = rotations @ np.swapaxes(rotations, -1, -2)
    return bool(np.all(abs(products - np.eye(3)) < 0.02) and np.all(np.linalg.det(rotations) > 0))


def split_pixel_scale(matrix: Floats) -> tuple[Floats, tuple[float, float], float]:
    """Split a pixels-to-millimetres matrix into a rigid one, the pixel spacing and the shear.

    Nothing is approximated: every pixel stays where `matrix` puts it. Raises ValueError if
    rows and columns do not span a plane.
    """
    along_row, down_column = matrix[:3, 0], matrix[:3, 1]
    spacing_x = float(np.linalg.norm(along_row))
    area = float(np.linalg.norm(np.cross(along_row, down_column)))
    if not area > 1e-14:
        raise ValueError("its first two columns do not span a plane")
    spacing_y = area / spacing_x
    x_axis = along_row / spacing_x
    slant = float(down_column @ x_axis)
    y_axis = (down_column - slant * x_axis) / spacing_y
    rigid = np.eye(4)
    rigid[:3] = np.column_stack([x_axis, y_axis, np.cross(x_axis, y_axis), matrix[:3, 3]])
    return rigid, (spacing_x, spacing_y), slant / spacing_y


def pixel_scale_matrix(spacing_mm: Sequence[float], shear: float) -> Floats:
    """Pixels to millimetres in the image plane. The third axis is in millimetres already."""
    matrix = np.diag([spacing_mm[0], spacing_mm[1], 1.0, 1.0])
    matrix[0, 1] = shear * spacing_mm[1]
    return matrix
