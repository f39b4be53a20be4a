"""Keeping the probe in its place when the depth, and with it the pixel spacing, changes."""

from collections.abc import Sequence
from dataclasses import replace

from ..core.calibration import Calibration
from ..core.images import SAME_SPACING, ImageInfo, spacing_change
from ..core.region import Region
from .image_geometry import ImageGeometry

# More than a calibration's error, and no more than a step of depth.
_SCALE_TOLERANCE = 0.08


def shifted(region: Region, by_px: Sequence[int]) -> Region:
    (x, y, width, height), (right, down) = region.rectangle, by_px
    if width > 0 and height > 0:
        region = replace(region, rectangle=(x + right, y + down, width, height))
    if region.is_fan:
        apex = region.fan_origin_px
        region = replace(region, fan_origin_px=(apex[0] + right, apex[1] + down))
    return region


def anchored(info: ImageInfo, face_px: Sequence[float], face_mm: Sequence[float]) -> ImageInfo:
    """`info`, moved so that the middle of the probe's face, at `face_px`, lies at `face_mm`.

    A scanner zooms about the probe's face, but a calibration scales about pixel (0, 0).
    """
    axes = zip(face_mm, info.pixel_spacing_mm, face_px, strict=True)
    right, down = (round(mm / spacing_mm - px) for mm, spacing_mm, px in axes)
    offset_px = (info.offset_px[0] + right, info.offset_px[1] + down)
    return replace(info, offset_px=offset_px, region=shifted(info.region, (right, down)))


def scale_misfit(info: ImageInfo, calibration: Calibration, geometry: ImageGeometry) -> str:
    """In words, if a source states a depth that cannot be the one that was calibrated."""
    stated_mm, fitted_mm = info.pixel_spacing_mm, calibration.pixel_spacing_mm
    if geometry.pixel_spacing_mm or not (calibration.has_spacing and min(stated_mm) > 0):
        return ""
    if spacing_change(fitted_mm, stated_mm) <= _SCALE_TOLERANCE:
        return ""
    return (
        f"The images have pixels of {stated_mm[0]:.4g} x {stated_mm[1]:.4g} mm, but image_to_probe "
        f"was made for {fitted_mm[0]:.4g} x {fitted_mm[1]:.4g} mm. Scan at the calibrated depth, "
        "or use image_to_probe_rigid. If the source is wrong, set pixel_spacing_mm."
    )


class FixedSpacingWatch:
    """A rig's pixel_spacing_mm replaces the source's, and so would hide a change of depth."""

    def __init__(self, geometry: ImageGeometry) -> None:
        self._is_fixed = bool(geometry.pixel_spacing_mm)
        self._first_mm: tuple[float, ...] = ()

    def has_changed(self, info: ImageInfo) -> bool:
        if not self._is_fixed or not min(info.pixel_spacing_mm) > 0:
            return False
        self._first_mm = self._first_mm or info.pixel_spacing_mm
        return spacing_change(self._first_mm, info.pixel_spacing_mm) > SAME_SPACING
