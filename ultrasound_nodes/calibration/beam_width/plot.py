"""The evidence for a beam width: one image with its band's edges, and width against depth."""

from typing import Any

import numpy as np

from .band import Band
from .curve import WidthCurve
from .view import View


def draw_widths(curve: WidthCurve, view: View, band: Band, figure: Any) -> None:
    image, graph = figure.subplots(1, 2, width_ratios=(2, 3))
    aspect = view.spacing_mm[1] / view.spacing_mm[0]
    image.imshow(np.ma.masked_where(~view.mask, view.decibels), cmap="gray", vmax=0, aspect=aspect)
    image.set_facecolor("lightsteelblue")
    image.autoscale(False)
    for side in (-0.5, 0.5):
        edge = band.row + side * band.height_px + band.slope * view.across_px
        image.plot(edge, color="tab:orange", linewidth=0.8)
    image.set(title="One image, with its -6 dB edges", xlabel="Column", ylabel="Row")

    graph.plot(curve.measured_depths_mm, curve.measured_widths_mm, ".", color="0.6", label="Images")
    label = "Estimate, with two standard errors"
    graph.errorbar(curve.depths_mm, curve.widths_mm, 2 * curve.errors_mm, capsize=3, label=label)
    graph.set(title="Beam thickness", xlabel="Depth (mm)", ylabel="Width at -6 dB (mm)")
    graph.set_ylim(0, 1.4 * curve.widths_mm.max())
    graph.legend(loc="lower right")
