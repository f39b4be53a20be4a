"""An image as the beam width methods see it: in decibels, with the pixels that count."""

import functools
from dataclasses import dataclass, replace

import numpy as np

from ...core.arrays import Array, Floats
from ...core.errors import CalibrationError
from ...core.images import ImageInfo
from ...core.region import region_mask
from ..settings import CalibrationSettings

# Further out in a fan, one straight band lies at quite different depths along the beams.
_FAN_HALF_ANGLE_DEG = 15.0


@dataclass(frozen=True, eq=False)
class View:
    """`decibels` is 0 at white. `mask` marks the pixels to use, and `depths_mm` is each one's."""

    decibels: Array
    mask: Array
    depths_mm: Floats
    spacing_mm: tuple[float, ...]

    @functools.cached_property
    def across_px(self) -> Floats:
        """Each column's distance from the middle of those in use."""
        used = np.flatnonzero(self.mask.any(axis=0))
        return np.arange(self.mask.shape[1]) - (used[0] + used[-1]) / 2

    def slope_of(self, tilt_deg: float) -> float:
        """In rows per column."""
        return np.tan(np.radians(tilt_deg)) * self.spacing_mm[0] / self.spacing_mm[1]

    def pixels_along(self, row: float, slope: float) -> tuple[Array, Array]:
        """The rows and columns in use on the line that passes the middle column at `row`."""
        rows = np.rint(row + slope * self.across_px).astype(int)
        columns = np.flatnonzero((rows >= 0) & (rows < len(self.mask)))
        columns = columns[self.mask[rows[columns], columns]]
        return rows[columns], columns


def view_of(
    info: ImageInfo, pixels: Array, known: CalibrationSettings, range_db: float, from_mm: float
) -> View:
    """Grey levels span `range_db`, or are amplitudes if it is 0. Depths start at `from_mm`."""
    spacing_mm, shear = info.pixel_spacing_mm, 0.0
    if known.is_calibrated and (calibration := known.calibration()).has_spacing:
        spacing_mm, shear = calibration.pixel_spacing_mm, calibration.shear
    if min(spacing_mm) <= 0:
        raise CalibrationError(
            "The pixel spacing is unknown, so a width cannot be given in millimetres. Give a "
            "probe calibration with --config, or set us_image.pixel_spacing_mm."
        )
    mask, depths_mm = _layout(replace(info, stamp_ns=0, sequence=0), spacing_mm, shear, from_mm)
    white = np.iinfo(pixels.dtype).max
    share = pixels.astype(np.float32) / white
    decibels = (share - 1) * range_db if range_db else 20 * np.log10(np.maximum(share, 1 / white))
    return View(decibels, mask, depths_mm, spacing_mm)


@functools.lru_cache(maxsize=4)
def _layout(
    info: ImageInfo, spacing_mm: tuple[float, ...], shear: float, from_mm: float
) -> tuple[Array, Floats]:
    """As in the Gaussian kernel, depth starts at the clip rectangle's top or a fan's inner arc."""
    region = info.region
    rows, columns = np.indices(info.shape)
    if region.is_fan:
        apex_x, apex_y = np.subtract(region.fan_origin_px, info.offset_px)
        down_mm = (rows - apex_y) * spacing_mm[1]
        across_mm = (columns - apex_x) * spacing_mm[0] + shear * down_mm
        depths_mm = np.hypot(across_mm, down_mm) - region.fan_radii_px[0] * spacing_mm[1]
        low, high = sorted(region.fan_angles_deg)
        middle = (low + high) / 2
        wedge = max(low, middle - _FAN_HALF_ANGLE_DEG), min(high, middle + _FAN_HALF_ANGLE_DEG)
        region = replace(region, fan_angles_deg=wedge)
    else:
        depths_mm = (rows - region.bounds(info.shape, info.offset_px)[1]) * spacing_mm[1]
    mask = region_mask(region, info.shape, info.offset_px) & (depths_mm >= from_mm)
    if not mask.any():
        raise CalibrationError(
            f"No pixel of the image's region lies deeper than {from_mm:g} mm. Check the region, "
            "the pixel spacing and near_field_mm."
        )
    return mask, depths_mm
