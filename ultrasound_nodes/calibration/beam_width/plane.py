"""What the inclined plane methods share: their settings, and the way from bands to an estimate."""

import math
from abc import ABC, abstractmethod
from collections import Counter
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...core.capture import Capture
from ...core.errors import CalibrationError
from ...core.settings import setting
from ..estimate import Estimate
from ..settings import CalibrationSettings
from .band import REMEDIES, TILTED, Band, UnusableImage
from .curve import LEAST_IMAGES, WidthCurve, width_curve
from .plot import draw_widths
from .sheet import without_sheet
from .view import View, view_of


@dataclass(frozen=True)
class InclinedPlane(ABC):
    angle_deg: float = setting(
        45.0, "The plane's slope from the probe's face.", unit="deg", low=10, high=80
    )
    sheet_thickness_mm: float = setting(
        0.0, "The scattering sheet's thickness, which is taken off.", unit="mm", low=0, high=10
    )
    dynamic_range_db: float = setting(
        50.0,
        "The scanner's range from black to white. 0 takes grey levels as linear amplitudes.",
        unit="dB",
        low=0,
        high=200,
    )
    least_contrast_db: float = setting(
        9.0, "How far a band must stand above its background.", unit="dB", low=7, high=100
    )
    max_tilt_deg: float = setting(
        25.0, "The steepest band that is measured.", unit="deg", low=1, high=40
    )
    near_field_mm: float = setting(
        1.0, "Shallower pixels are ignored, as the probe's face rings there.", unit="mm", low=0
    )
    least_span_mm: float = setting(
        5.0, "The range of depths that the band must pass through.", unit="mm", low=0
    )
    depth_step_mm: float = setting(2.0, "The distance between stated depths.", unit="mm", low=0.25)
    max_images: int = setting(
        300, "A longer scan is thinned evenly to this many images.", low=LEAST_IMAGES
    )

    @abstractmethod
    def find_band(self, view: View) -> Band:
        """Raises UnusableImage."""

    def estimate(self, capture: Capture, known: CalibrationSettings) -> Estimate:
        if not capture.infos:
            raise CalibrationError("There are no images. Record the probe over an inclined plane.")
        stride = math.ceil(len(capture.infos) / self.max_images)
        measured: list[tuple[float, float, float]] = []
        skipped: Counter[str] = Counter()
        example: tuple[View, Band] | None = None
        for index, (info, pixels) in enumerate(capture.images()):
            if index % stride:
                continue
            view = view_of(info, pixels, known, self.dynamic_range_db, self.near_field_mm)
            try:
                band = self.find_band(view)
                if abs(band.slope) > view.slope_of(self.max_tilt_deg):
                    raise UnusableImage(TILTED)
            except UnusableImage as unusable:
                skipped[unusable.cause] += 1
                continue
            pixel_mm, middle = view.spacing_mm[1], len(pixels) / 2
            depth_mm = view.depths_mm[view.pixels_along(band.row, band.slope)].mean()
            measured.append((depth_mm, band.height_px * pixel_mm, pixel_mm))
            if example is None or abs(band.row - middle) < abs(example[1].row - middle):
                example = view, band
        if example is None or len(measured) < LEAST_IMAGES:
            raise CalibrationError(_too_few(len(measured), skipped))
        curve = self._curve(measured, skipped)
        return _estimate_of(curve, skipped, example)

    def _curve(
        self, measured: list[tuple[float, float, float]], skipped: Counter[str]
    ) -> WidthCurve:
        depths_mm, heights_mm, pixels_mm = np.transpose(measured)
        # Quantiles, so that one stray band does not pass for movement.
        span_mm = np.ptp(np.quantile(depths_mm, [0.05, 0.95], method="nearest"))
        if span_mm < self.least_span_mm:
            raise CalibrationError(
                f"The band was measured only near {np.median(depths_mm):.1f} mm depth, over "
                f"{span_mm:.1f} mm. Slide the probe along the slope, so that the band passes "
                "through all depths. If that line is the probe's ringing, raise near_field_mm."
                + _remedies(skipped)
            )
        angle = math.radians(self.angle_deg)
        widths_mm = without_sheet(heights_mm, self.sheet_thickness_mm / math.cos(angle))
        return width_curve(
            depths_mm,
            widths_mm / math.tan(angle),
            self.depth_step_mm,
            pixels_mm.max() / math.tan(angle),
        )


def _too_few(count: int, skipped: Counter[str]) -> str:
    remedy = _remedies(skipped) or " Record a slow sweep along the slope."
    return f"The band could be measured in {count} images, and {LEAST_IMAGES} are needed.{remedy}"


def _remedies(skipped: Counter[str]) -> str:
    return "".join(f" {n} images {REMEDIES[cause]}." for cause, n in skipped.most_common(2))


def _estimate_of(curve: WidthCurve, skipped: Counter[str], example: tuple[View, Band]) -> Estimate:
    depths, widths, errors = (
        values.round(3).tolist() for values in (curve.depths_mm, curve.widths_mm, curve.errors_mm)
    )
    narrowest, used = int(np.argmin(widths)), len(curve.measured_depths_mm)
    return Estimate(
        summary=f"The beam is {widths[narrowest]:.2f} ± {errors[narrowest]:.2f} mm thick at its "
        f"narrowest, {depths[narrowest]:.1f} mm deep, and at most {max(widths):.2f} mm from "
        f"{depths[0]:.1f} to {depths[-1]:.1f} mm. Widths are at -6 dB, from {used} of "
        f"{used + skipped.total()} images.",
        figures={
            "beam_depths_mm": depths,
            "beam_widths_mm": widths,
            "beam_width_errors_mm": errors,
            "frames_used": used,
            "frames_skipped": dict(skipped),
        },
        plot=partial(draw_widths, curve, *example),
        settings={
            "compounding.beam_depths_mm": tuple(depths),
            "compounding.beam_widths_mm": tuple(widths),
        },
    )
