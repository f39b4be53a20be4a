"""The image-to-probe transform that best fits pixels with known positions.

A *plane* is the 3x3 matrix that takes (x, y, 1) in pixels to millimetres in the probe frame.
"""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array, Floats
from .statistics import distinct_poses, inliers

_REJECTION_ROUNDS = 5
# No tracker is better, so a smaller residual must not vouch for a weak set of poses.
_LEAST_NOISE_MM = 0.1


@dataclass(frozen=True, eq=False)
class Sightings:
    """Pixel i shows `points[i]`, in the frame that `poses[i]` takes the probe to."""

    pixels: Floats
    points: Floats
    poses: Floats
    # Which view each came from.
    views: Array

    def offsets(self, plane: Floats) -> Floats:
        in_probe = homogeneous(self.pixels) @ plane.T
        placed = np.einsum("nij,nj->ni", self.poses[:, :3, :3], in_probe) + self.poses[:, :3, 3]
        return placed - self.points

    def errors_mm(self, plane: Floats) -> Floats:
        return np.linalg.norm(self.offsets(plane), axis=1)


@dataclass(frozen=True, eq=False)
class Fit:
    plane: Floats
    # How far all the points were moved, if their position was unknown.
    shift_mm: Floats
    errors_mm: Floats
    kept: Array
    # The standard deviation of the worst-placed corner of the image.
    uncertainty_mm: float


def homogeneous(pixels: Floats) -> Floats:
    return np.concatenate([pixels, np.ones((*pixels.shape[:-1], 1))], axis=-1)


def spacing_of(planes: Floats) -> Floats:
    return np.linalg.norm(planes[..., :2], axis=-2)


def matrix_of(plane: Floats) -> Floats:
    """As a 4x4 matrix. The normal is scaled like a pixel, since PLUS inverts the matrix."""
    normal = np.cross(plane[:, 0], plane[:, 1])
    normal *= spacing_of(plane).mean() / np.linalg.norm(normal)
    return np.vstack([np.column_stack([plane[:, :2], normal, plane[:, 2]]), (0, 0, 0, 1)])


def plane_of(matrix: Floats) -> Floats:
    return np.asarray(matrix)[:3, [0, 1, 3]]


def fit_plane(
    seen: Sightings,
    start: Floats,
    corners: Floats,
    *,
    fixed_spacing_mm: tuple[float, ...] = (),
    is_point_unknown: bool = False,
) -> Fit:
    """A rotation, a shift and two pixel spacings, refitted until the outliers are settled."""
    from scipy.optimize import least_squares
    from scipy.spatial.transform import Rotation

    left, _, right = np.linalg.svd(start[:, :2] / spacing_of(start), full_matrices=False)
    axes = left @ right * (fixed_spacing_mm or spacing_of(start))
    centre = seen.pixels.mean(axis=0)
    origin = start @ homogeneous(centre)
    is_free = np.array([True] * 6 + [not fixed_spacing_mm] * 2 + [is_point_unknown] * 3)

    def model(free: Floats) -> tuple[Floats, Floats]:
        values = np.zeros(len(is_free))
        values[is_free] = free
        columns = Rotation.from_rotvec(values[:3]).as_matrix() @ axes * np.exp(values[6:8])
        return np.column_stack([columns, origin + values[3:6] - columns @ centre]), values[8:]

    def offsets(free: Floats) -> Floats:
        plane, shift = model(free)
        return seen.offsets(plane) - shift

    free = np.zeros(is_free.sum())
    free = least_squares(lambda x: offsets(x).ravel(), free, loss="soft_l1", f_scale=0.3).x
    kept = np.ones(len(seen.pixels), bool)
    for attempt in range(_REJECTION_ROUNDS):
        usual = inliers(np.linalg.norm(offsets(free), axis=1), kept)
        if attempt and (usual == kept).all():
            break
        kept = usual
        solution = least_squares(lambda x, rows: offsets(x)[rows].ravel(), free, args=(kept,))
        free = solution.x

    # Errors repeat when a pose does, so only distinct poses count as independent.
    first_of_view = np.unique(seen.views[kept], return_index=True)[1]
    repeats = len(first_of_view) / len(distinct_poses(seen.poses[kept][first_of_view]))
    noise_mm = max(float(np.sqrt(np.mean(solution.fun**2))), _LEAST_NOISE_MM)
    _, strengths, directions = np.linalg.svd(solution.jac, full_matrices=False)
    plane, shift = model(free)
    step = 1e-6
    slopes = np.array([(model(free + step * way)[0] - plane) / step for way in directions])
    moves = slopes @ homogeneous(corners).T / np.maximum(strengths, 1e-9)[:, None, None]
    uncertainty_mm = noise_mm * float(np.sqrt(repeats * (moves**2).sum(axis=(0, 1)).max()))
    return Fit(plane, shift, np.linalg.norm(offsets(free), axis=1), kept, uncertainty_mm)
