"""A stylus's tip, from swinging the stylus about it."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ...core.arrays import Floats
from ...core.capture import Capture
from ...core.errors import CalibrationError
from ...core.settings import setting
from ..estimate import Estimate
from ..settings import CalibrationSettings
from .plots import plot_pivot
from .statistics import distinct_poses, inliers, least_swing_deg, transformed
from .stylus import STYLUS, TIP, stylus_poses

_ADVICE = "Keep the tip in one divot, and swing the stylus round a cone of about 30 degrees."
_LEAST_POSES = 10
_LEAST_SWING_DEG = 4.0
_DRAWS = 200
_POSES_PER_DRAW = 4
_REJECTION_ROUNDS = 5


@dataclass(frozen=True)
class Pivot:
    """The stylus's tip, from swinging the stylus about it."""

    max_error_mm: float = setting(1.5, "Refuse a larger mean error.", unit="mm", low=0.01)

    def estimate(self, capture: Capture, known: CalibrationSettings) -> Estimate:
        times_s, poses = stylus_poses(capture)
        # Otherwise a stylus that lay on the table would outvote the swing.
        distinct = distinct_poses(poses)
        times_s, poses = times_s[distinct], poses[distinct]
        _require_swing(poses)

        random = np.random.default_rng(0)
        draws = (random.choice(len(poses), _POSES_PER_DRAW, replace=False) for _ in range(_DRAWS))
        errors_mm = min((_errors_mm(poses, *_solved(poses[some])) for some in draws), key=np.median)
        kept = errors_mm <= np.median(errors_mm)
        for _ in range(_REJECTION_ROUNDS):
            kept = inliers(errors_mm, kept)
            tip, pivot = _solved(poses[kept])
            errors_mm = _errors_mm(poses, tip, pivot)
        error_mm = float(errors_mm[kept].mean())
        if error_mm > self.max_error_mm:
            raise CalibrationError(
                f"The tip did not stay in one place: it strays by {error_mm:.1f} mm. {_ADVICE}"
            )
        swing_deg = _require_swing(poses[kept])
        noise_mm = np.sqrt(np.mean(errors_mm[kept] ** 2) / 3)
        uncertainty_mm = float(noise_mm / np.radians(swing_deg) / np.sqrt(kept.sum()))

        tip_to_stylus = np.eye(4)
        tip_to_stylus[:3, 3] = tip
        shafts = poses[:, :3, :3] @ -tip / max(float(np.linalg.norm(tip)), 1e-9)
        return Estimate(
            f"The tip is at ({tip[0]:.2f}, {tip[1]:.2f}, {tip[2]:.2f}) ± {uncertainty_mm:.2f} mm "
            f"on the stylus. Mean error {error_mm:.2f} mm over {kept.sum()} poses, "
            f"{(~kept).sum()} more rejected.",
            {
                "stylus_tip_to_stylus": tip_to_stylus.tolist(),
                "tip_mm": tip.tolist(),
                "pivot_mm": pivot.tolist(),
                "error_mm": error_mm,
                "uncertainty_mm": uncertainty_mm,
                "poses_used": int(kept.sum()),
                "poses_rejected": int((~kept).sum()),
            },
            partial(plot_pivot, times_s=times_s, shafts=shafts, errors_mm=errors_mm, kept=kept),
            transforms={(TIP, STYLUS): tip_to_stylus},
        )


def _require_swing(poses: Floats) -> float:
    if len(poses) < _LEAST_POSES or (swing_deg := least_swing_deg(poses)) < _LEAST_SWING_DEG:
        raise CalibrationError(f"The poses are too alike to fix the tip. {_ADVICE}")
    return swing_deg


def _solved(poses: Floats) -> tuple[Floats, Floats]:
    """The tip on the stylus and the pivot in the reference frame, by least squares."""
    design = np.concatenate([poses[:, :3, :3], np.tile(-np.eye(3), (len(poses), 1, 1))], axis=2)
    solution = np.linalg.lstsq(design.reshape(-1, 6), -poses[:, :3, 3].ravel(), rcond=None)[0]
    return solution[:3], solution[3:]


def _errors_mm(poses: Floats, tip: Floats, pivot: Floats) -> Floats:
    return np.linalg.norm(transformed(poses, tip) - pivot, axis=1)
