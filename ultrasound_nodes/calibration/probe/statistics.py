"""Error statistics, and measures of how varied a set of poses is."""

import numpy as np

from ...core.arrays import Array, Floats

_SAME_POSITION_MM = 1.0
_SAME_ANGLE_DEG = 1.0
_OUTLIER_MEDIANS = 3.5
_NEVER_AN_OUTLIER_MM = 0.1


def best_95_mean(errors_mm: Floats) -> float:
    """PLUS's statistic: the mean of the smallest 95 % of the errors."""
    return float(np.sort(errors_mm)[: int(0.95 * len(errors_mm) + 0.5)].mean())


def inliers(errors_mm: Floats, among: Array) -> Array:
    """Which errors are usual, judged by those that `among` selects."""
    limit_mm = _OUTLIER_MEDIANS * float(np.median(errors_mm[among]))
    return errors_mm <= max(limit_mm, _NEVER_AN_OUTLIER_MM)


def distinct_poses(poses: Floats) -> Array:
    """Indices of the poses that repeat no earlier one. Holding still adds no evidence."""
    kept: list[int] = []
    for index, pose in enumerate(poses):
        others = poses[kept]
        near = np.linalg.norm(others[:, :3, 3] - pose[:3, 3], axis=1) < _SAME_POSITION_MM
        cosines = (np.einsum("nij,ij->n", others[near, :3, :3], pose[:3, :3]) - 1) / 2
        if not (cosines > np.cos(np.radians(_SAME_ANGLE_DEG))).any():
            kept.append(index)
    return np.array(kept, dtype=int)


def least_swing_deg(poses: Floats) -> float:
    """The RMS swing of the direction that turns least. It is 0 for turns about one axis."""
    deviations = (poses[:, :3, :3] - poses[:, :3, :3].mean(axis=0)).reshape(-1, 3)
    return float(np.degrees(np.linalg.svd(deviations, compute_uv=False)[-1] / len(poses) ** 0.5))


def transformed(matrices: Floats, points: Floats) -> Floats:
    """Points (..., 3) under 4x4 matrices (..., 4, 4)."""
    return np.einsum("...ij,...j->...i", matrices[..., :3, :3], points) + matrices[..., :3, 3]
