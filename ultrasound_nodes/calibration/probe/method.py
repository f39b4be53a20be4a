"""What the image-to-probe methods share: settings, refusals and the report."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ...core.arrays import Floats
from ...core.capture import Capture
from ...core.errors import CalibrationError
from ...core.geometry import split_pixel_scale
from ...core.settings import setting
from ..estimate import Estimate
from ..settings import CalibrationSettings
from .fit import Fit, Sightings, fit_plane, matrix_of, spacing_of
from .plots import plot_fit
from .statistics import best_95_mean, distinct_poses
from .views import Views

LEAST_POSES = 8
_SCANNER_TOLERANCE = 0.05
_APPROXIMATE_TOLERANCE = 0.10


@dataclass(frozen=True)
class ProbeMethod:
    spacing: str = setting(
        "fit",
        "Fit the pixel spacing, or keep the images' own. rigid keeps it too, and writes a "
        "calibration that holds at every depth.",
        choices=("fit", "fixed", "rigid"),
    )
    approximate_spacing_mm: float = setting(
        0.0, "Warn if the fitted spacing is far from this; 0 if unknown.", unit="mm", low=0
    )
    clip_rectangle: tuple[int, ...] = setting(
        (), "x, y, width and height of the part to search for wires.", unit="px", lengths=(4,)
    )
    max_error_mm: float = setting(2.0, "Refuse a larger error.", unit="mm", low=0.01)
    max_uncertainty_mm: float = setting(
        2.0, "Refuse if a corner of the image is less certain.", unit="mm", low=0.01
    )

    def validation_errors(
        self, estimate: Estimate, capture: Capture, known: CalibrationSettings
    ) -> Floats:
        """The error, in millimetres, of each point of a scan that `estimate` was not fitted to."""
        raise NotImplementedError

    def validated(
        self, estimate: Estimate, capture: Capture, known: CalibrationSettings
    ) -> Estimate:
        """`estimate`, with its error on a second scan as the stated one."""
        errors_mm = self.validation_errors(estimate, capture, known)
        error_mm = best_95_mean(errors_mm) if len(errors_mm) else np.inf
        if error_mm > self.max_error_mm:
            how = f"its error is {error_mm:.2f} mm" if len(errors_mm) else "too few wires match"
            raise CalibrationError(
                f"The validation scan does not agree with the calibration: {how}. Record both "
                "with the same depth, and without moving the markers or the phantom."
            )
        figures = {
            "validation_error_mm": error_mm,
            "validation_mean_of_all_mm": float(errors_mm.mean()),
            "validation_points": len(errors_mm),
        }
        plot_with: Callable[..., None] = estimate.plot
        return replace(
            estimate,
            summary=f"{estimate.summary} Validation error {error_mm:.3f} mm, the mean of the best "
            f"95 % of {len(errors_mm)} points.",
            figures={**estimate.figures, **figures},
            plot=partial(plot_with, validation_mm=errors_mm),
            settings={**estimate.settings, "calibration.image_to_probe_error_mm": error_mm},
        )

    def _require_poses(self, poses: Floats, advice: str) -> None:
        if (count := len(distinct_poses(poses))) < LEAST_POSES:
            raise CalibrationError(
                f"The poses are too alike to fix the transform: {count} distinct, of the "
                f"{LEAST_POSES} needed. {advice}"
            )

    def _fitted(
        self, seen: Sightings, start: Floats, views: Views, advice: str, *, is_point_unknown: bool
    ) -> Fit:
        if self.spacing != "fit" and min(views.spacing_mm) <= 0:
            raise CalibrationError(
                "The images state no pixel spacing to keep. Set us_image.pixel_spacing_mm, or "
                "let the spacing be fitted."
            )
        fixed = views.spacing_mm if self.spacing != "fit" else ()
        fit = fit_plane(
            seen, start, views.corners, fixed_spacing_mm=fixed, is_point_unknown=is_point_unknown
        )
        if (error_mm := best_95_mean(fit.errors_mm[fit.kept])) > self.max_error_mm:
            raise CalibrationError(
                f"The fit leaves an error of {error_mm:.2f} mm, over max_error_mm. Check the "
                "phantom, the latency and any fixed pixel spacing, and move the probe slowly."
            )
        if not fit.uncertainty_mm <= self.max_uncertainty_mm:
            raise CalibrationError(
                "The poses are too alike to fix the transform: the image's corners are uncertain "
                f"by {min(fit.uncertainty_mm, 999):.1f} mm. {advice}"
            )
        self._require_poses(seen.poses[fit.kept], advice)
        return fit

    def _report(
        self, seen: Sightings, fit: Fit, views: Views, warnings: list[str], **others: Any
    ) -> Estimate:
        matrix, spacing_mm = matrix_of(fit.plane), spacing_of(fit.plane)
        error_mm = best_95_mean(fit.errors_mm[fit.kept])
        used, rejected = len(np.unique(seen.views[fit.kept])), int((~fit.kept).sum())
        warnings = warnings + self._spacing_warnings(spacing_mm, views)
        summary = (
            f"Image to probe, from {fit.kept.sum()} points in {used} frames, {rejected} more "
            f"rejected: error {error_mm:.3f} mm, corners uncertain by {fit.uncertainty_mm:.2f} mm, "
            f"pixels {spacing_mm[0]:.4f} x {spacing_mm[1]:.4f} mm."
        )
        figures = {
            "image_to_probe": matrix.tolist(),
            "error_mm": error_mm,
            "uncertainty_mm": fit.uncertainty_mm,
            "pixel_spacing_mm": spacing_mm.tolist(),
            "frames_used": used,
            "points_used": int(fit.kept.sum()),
            "points_rejected": rejected,
            "warnings": warnings,
        }
        name, written = "image_to_probe", matrix
        if self.spacing == "rigid":
            name, written = "image_to_probe_rigid", split_pixel_scale(matrix)[0]
        return Estimate(
            " ".join([summary, *warnings]),
            figures | others,
            partial(plot_fit, views=views, seen=seen, fit=fit),
            {
                f"calibration.{name}": written.ravel().tolist(),
                "calibration.image_to_probe_error_mm": error_mm,
            },
        )

    def _spacing_warnings(self, spacing_mm: Floats, views: Views) -> list[str]:
        stated, whose, tolerance = views.spacing_mm, "images'", _SCANNER_TOLERANCE
        if min(stated) <= 0:
            stated = (self.approximate_spacing_mm,) * 2
            whose, tolerance = "approximate", _APPROXIMATE_TOLERANCE
        if min(stated) <= 0 or (off := abs(spacing_mm / stated - 1).max()) <= tolerance:
            return []
        return [
            f"Warning: the fitted spacing is {100 * off:.0f} % off the {whose} {stated[0]:g} x "
            f"{stated[1]:g} mm. Check the depth setting, the phantom and the speed of sound."
        ]
