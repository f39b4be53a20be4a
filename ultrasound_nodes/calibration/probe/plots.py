"""The evidence for each spatial calibration, drawn on a matplotlib Figure."""

from typing import Any

import numpy as np

from ...core.arrays import Array, Floats
from .fit import Fit, Sightings
from .views import Views


def plot_fit(
    figure: Any, views: Views, seen: Sightings, fit: Fit, validation_mm: Floats | None = None
) -> None:
    image, spread = figure.subplots(1, 2)
    image.plot(*views.dots.reshape(-1, 2).T, ".", color="0.8", ms=2, zorder=0, label="other dots")
    points = image.scatter(*seen.pixels[fit.kept].T, c=fit.errors_mm[fit.kept], s=10)
    image.plot(*seen.pixels[~fit.kept].T, "rx", label="rejected")
    (left, top), (right, bottom) = views.corners[[0, -1]]
    image.set(xlim=(left, right), ylim=(bottom, top), xlabel="x (px)", ylabel="y (px)")
    image.set(title="Fitted points in the image", aspect="equal")
    image.legend(loc="lower right")
    figure.colorbar(points, label="error (mm)")
    for label, errors_mm in (("calibration", fit.errors_mm), ("validation", validation_mm)):
        if errors_mm is not None:
            spread.plot(np.sort(errors_mm), np.linspace(0, 100, len(errors_mm)), label=label)
    spread.set(title="Errors", xlabel="error (mm)", ylabel="points within it (%)", xlim=(0, None))
    spread.grid()
    spread.legend()


def plot_pivot(
    figure: Any, times_s: Floats, shafts: Floats, errors_mm: Floats, kept: Array
) -> None:
    """`shafts` are unit vectors from the tip to the marker."""
    swing, errors = figure.subplots(1, 2)
    sideways = np.linalg.svd(shafts[kept].mean(axis=0, keepdims=True))[2][1:]
    angles_deg = np.degrees(np.arcsin(np.clip(shafts @ sideways.T, -1, 1)))
    for rows, style, label in ((kept, ".", "used"), (~kept, "rx", "rejected")):
        swing.plot(*angles_deg[rows].T, style)
        errors.semilogy(times_s[rows], np.maximum(errors_mm[rows], 1e-3), style, label=label)
    swing.set(title="Tilt of the stylus", xlabel="deg", ylabel="deg", aspect="equal")
    errors.set(title="Tip's distance from the pivot", xlabel="time (s)", ylabel="mm")
    errors.legend()


def plot_landmarks(
    figure: Any, times_s: Floats, tips: Floats, spans: list[slice], errors_mm: Floats
) -> None:
    path, errors = figure.subplots(1, 2, width_ratios=(2, 1))
    path.plot(times_s, tips, label=["x", "y", "z"])
    for number, span in enumerate(spans, 1):
        start, end = times_s[span][[0, -1]]
        path.axvspan(start, end, color="0.9")
        path.text(
            (start + end) / 2, 0.95, number, ha="center", transform=path.get_xaxis_transform()
        )
    path.set(title="The tip, and its rests on landmarks", xlabel="time (s)", ylabel="mm")
    path.legend(loc="lower left")
    errors.bar([str(number + 1) for number in range(len(spans))], errors_mm)
    errors.set(title="Error after registration", xlabel="landmark", ylabel="mm")
