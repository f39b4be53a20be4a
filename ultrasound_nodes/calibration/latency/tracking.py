"""Latency from a target that moves in the images as the probe does (Gooding et al., 2005)."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.arrays import Array, Floats
from ...core.capture import Capture
from ...core.errors import CalibrationError
from ...core.settings import setting
from ..estimate import Estimate
from ..settings import CalibrationSettings
from .cells import thumbnails
from .probe_path import FEWEST_FRAMES, ProbePath
from .result import draw_search, draw_signals, lag_estimate
from .search import Search
from .stroke import Stroke

_ADVICE = (
    "Keep the tank's floor or one wire in view, and move the probe along one line in the image "
    "plane without tilting it."
)
_OUTLIER_MEDIANS = 6.0
_LEAST_INLIERS = 0.6


@dataclass(frozen=True)
class Tracking:
    """The lag at which a line or a point in the images follows the probe. Needs no calibration."""

    range_s: float = setting(
        2.0, "How far to search on either side of tracker_lag_s.", unit="s", low=0.05, high=60
    )
    target: str = setting(
        "auto",
        "What is followed: a line, such as a tank's floor, or a point, such as a wire.",
        choices=("auto", "line", "point"),
    )
    max_error_s: float = setting(0.015, "Refuse a lag less certain than this.", unit="s", low=0)

    def estimate(self, capture: Capture, known: CalibrationSettings) -> Estimate:
        from .targets import target_positions

        path = ProbePath(capture, known, self.range_s)
        stroke = Stroke(path, np.zeros((1, 3)))
        stroke.require_return(path.times_s)
        search = Search(
            known.tracker_lag_s,
            self.range_s,
            coarse_step_s=0.02,
            fine_step_s=min(0.01, self.range_s / 8),
            least_correlation=0.95,
            rival_margin=1.0,
            max_error_s=self.max_error_s,
            advice=_ADVICE,
        )
        with stroke.blamed_for_refusals():
            kind, target = target_positions(thumbnails(capture), self.target)
            if (seen := np.isfinite(target).sum()) < max(FEWEST_FRAMES, len(target) / 4):
                raise CalibrationError(
                    f"A moving {kind} shows in only {seen} of {len(target)} images. {_ADVICE}"
                )
            moments = functools.partial(_moments, stroke, target - np.nanmean(target))
            found = search.run(moments, moments)
        path.require_spanned(found.best.shift_s)
        times_s = path.image_times_s + found.best.shift_s
        probe_mm = stroke.position_mm(times_s)
        used, scaled_mm = _fitted(target, probe_mm)
        stroke.require_return(times_s[used])

        def plot(figure: Any) -> None:
            signals, whole, near = figure.subplots(1, 3, width_ratios=(3, 2, 1.5))
            middle_mm = probe_mm[used].mean()
            draw_signals(signals, path.image_times_s, probe_mm - middle_mm, scaled_mm - middle_mm)
            draw_search(whole, near, found, known.tracker_lag_s)

        return lag_estimate(
            "tracking",
            known.tracker_lag_s + found.best.shift_s,
            found.best.error_s,
            plot,
            target=kind,
            correlation=float(1 - found.best.cost),
            residual_mm=float(np.std((scaled_mm - probe_mm)[used])),
            frames_used=int(used.sum()),
        )


def _moments(
    stroke: Stroke, target: Floats, shifts_s: Floats, also_s: Sequence[float] = ()
) -> Floats:
    probe = np.array([stroke.position_mm(stroke.path.image_times_s + s) for s in shifts_s])
    probe[:, ~stroke.path.images_with_poses(also_s)] = np.nan
    used, scaled = _fitted(target, probe.mean(axis=0))
    moments = np.zeros((*probe.shape, 6))
    if used.any():
        middle = scaled[used].mean()
        a, b = np.broadcast_arrays(probe[:, used] - middle, scaled[used] - middle)
        moments[:, used] = np.stack([np.ones_like(a), a, b, a * a, b * b, a * b], axis=-1)
    return moments


def _fitted(target: Floats, probe_mm: Floats) -> tuple[Array, Floats]:
    """The frames that are no outliers, and the target in the probe's scale and sign."""
    used = both = np.isfinite(target + probe_mm)
    nothing = np.zeros_like(both), probe_mm
    for _ in range(5):
        if used.sum() < max(FEWEST_FRAMES, _LEAST_INLIERS * both.sum()):
            return nothing
        moved, seen = probe_mm - probe_mm[used].mean(), target - target[used].mean()
        if not (covariance := (moved * seen)[used].sum()):
            return nothing
        scaled = seen * (moved[used] ** 2).sum() / covariance
        misses = abs(scaled - moved)
        # The floor keeps the moving frames of a scan that mostly rests.
        used = misses <= max(_OUTLIER_MEDIANS * np.median(misses[both]), 0.2 * moved[used].std())
    return used, scaled + probe_mm - moved
