"""Width against depth, with its uncertainty, from the widths of single images."""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats
from ...core.errors import CalibrationError
from .band import SIGMAS_PER_DEVIATION

LEAST_IMAGES = 5
_OUTLIER_SIGMAS = 3.5
# Beyond these shares of the width, images disagree too much to state one.
_MOST_SCATTER, _MOST_ERROR = 0.3, 0.15
# What the compounding kernel accepts.
_WIDTH_RANGE_MM = (0.01, 50.0)


@dataclass(frozen=True, eq=False)
class WidthCurve:
    """`errors_mm` are standard errors. The `measured` values are those of single images."""

    depths_mm: Floats
    widths_mm: Floats
    errors_mm: Floats
    measured_depths_mm: Floats
    measured_widths_mm: Floats


def width_curve(
    depths_mm: Floats, widths_mm: Floats, step_mm: float, pixel_mm: float
) -> WidthCurve:
    """A width for each step in depth that has images. `pixel_mm` is the width that a row spans."""
    steps = np.floor(depths_mm / step_mm)
    knots = np.unique([np.median(depths_mm[steps == step]).round(2) for step in np.unique(steps)])
    fits = [_local_fit((depths_mm - knot) / step_mm, widths_mm, pixel_mm) for knot in knots]
    widths, errors, scatters = np.transpose(fits)
    trusted = (scatters <= _MOST_SCATTER * widths) & (errors <= _MOST_ERROR * widths)
    if trusted.mean() < 2 / 3:
        raise CalibrationError(
            f"Images at the same depth disagree on the width, by {np.median(scatters):.2f} mm in "
            f"{np.median(widths):.2f} mm. Sweep slowly over a flat sheet in still water, without "
            "rocking the probe or changing the scanner's settings."
        )
    knots, widths, errors = knots[trusted], widths[trusted], errors[trusted]
    if widths.min() < _WIDTH_RANGE_MM[0] or widths.max() > _WIDTH_RANGE_MM[1]:
        raise CalibrationError(
            f"Widths from {widths.min():.3g} to {widths.max():.3g} mm are not a beam's. Check the "
            "pixel spacing, angle_deg and sheet_thickness_mm."
        )
    # No number of images averages away the rounding of an edge to a row.
    errors = np.hypot(errors, pixel_mm / np.sqrt(12))
    return WidthCurve(knots, widths, errors, depths_mm, widths_mm)


def _local_fit(steps: Floats, widths_mm: Floats, pixel_mm: float) -> tuple[float, float, float]:
    """A parabola through the images near step 0: its value there, its error, and their scatter."""
    reach = max(2.0, np.sort(abs(steps))[LEAST_IMAGES - 1])
    near = abs(steps) <= reach
    terms, widths = np.vander(steps[near] / reach, 3, increasing=True), widths_mm[near]
    residuals = _off_median_line(steps[near], widths)
    for _ in range(5):
        spread = max(SIGMAS_PER_DEVIATION * np.median(abs(residuals)), pixel_mm / 2)
        weights = (abs(residuals) <= _OUTLIER_SIGMAS * spread).astype(float)
        solver = np.linalg.pinv(terms * weights[:, None], rcond=1e-3)
        residuals = widths - terms @ (solver @ widths)
    scatter = np.sqrt(weights @ residuals**2 / max(weights.sum() - 3, 1))
    # If this step's own images are all strays, its value would be a guess.
    is_supported = weights[abs(steps[near]) <= 0.6].any()
    error = scatter * float(np.linalg.norm(solver[0])) if is_supported else np.inf
    return solver[0] @ widths, error, scatter


def _off_median_line(steps: Floats, widths_mm: Floats) -> Floats:
    """Residuals from the Theil-Sen line, which strays do not move."""
    runs, rises = steps - steps[:, None], widths_mm - widths_mm[:, None]
    apart = runs > 0.25
    levelled = widths_mm - steps * (np.median(rises[apart] / runs[apart]) if apart.any() else 0)
    return levelled - np.median(levelled)
