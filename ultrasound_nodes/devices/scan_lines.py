"""Scan conversion: scan lines of a linear or curved probe to an image in millimetres."""

import functools
import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..core.arrays import Array, Floats
from ..core.errors import SettingError
from ..core.images import LONGEST_SIDE_PX, ImageInfo
from ..core.region import Region
from ..core.settings import setting
from .depth import shifted
from .image_geometry import ImageGeometry

_DEFAULT_ROWS = 600


@dataclass(frozen=True)
class ScanLineSettings(ImageGeometry):
    scan_depth_mm: float = setting(
        0.0, "For scan lines before scan conversion: a line's length.", unit="mm", low=0, high=1000
    )
    scan_width_mm: float = setting(
        0.0, "A linear probe: from the first line to the last.", unit="mm", low=0, high=1000
    )
    scan_angles_deg: tuple[float, ...] = setting(
        (), "A curved probe: its first and last line.", unit="deg", low=-90, high=90, lengths=(2,)
    )
    scan_radius_mm: float = setting(0.0, "A curved probe's radius.", unit="mm", low=0, high=1000)
    scan_image_size: tuple[int, ...] = setting(
        (),
        "The converted image's width and height. By default, enough for every line.",
        unit="px",
        low=1,
        high=LONGEST_SIDE_PX,
        lengths=(2,),
    )
    scan_centre_px: tuple[float, ...] = setting(
        (), "Where the middle of the probe's face lies in that image.", unit="px", lengths=(2,)
    )
    columns_are_scan_lines: bool = setting(
        False, "Convert every image, not only those that their source marks as scan lines."
    )

    @property
    def is_curved(self) -> bool:
        return len(set(self.scan_angles_deg)) == 2

    def described(self, info: ImageInfo) -> ImageInfo:
        """The geometry that a source's image is published with."""
        if info.is_scan_lines or self.columns_are_scan_lines:
            layout = _layout(self)
            info = replace(
                info,
                shape=layout.shape,
                pixel_spacing_mm=layout.spacing_mm,
                # A region counts from the uncropped image's first pixel.
                region=shifted(_region(self, layout), info.offset_px),
                is_scan_lines=False,
            )
        return self.applied_to(info)

    def converted(self, info: ImageInfo, lines: Array) -> Array:
        """The pixels that go with `described(info)`."""
        if not (info.is_scan_lines or self.columns_are_scan_lines):
            return lines
        from .scan_lines_kernel import resample

        samples_per_pixel = _layout(self).spacing_mm[1] * len(lines) / self.scan_depth_mm
        return resample(lines, *_lookup(self, lines.shape), max(samples_per_pixel, 1.0) / 2)


class _Layout(NamedTuple):
    shape: tuple[int, int]
    spacing_mm: tuple[float, ...]
    centre_px: tuple[float, ...]


def _outline_mm(settings: ScanLineSettings) -> Floats:
    """Points (x, y) around the scanned area, from the middle of the probe's face."""
    depth_mm, radius_mm = settings.scan_depth_mm, settings.scan_radius_mm
    if not settings.is_curved:
        return np.array([[-settings.scan_width_mm / 2, 0], [settings.scan_width_mm / 2, depth_mm]])
    angles = np.radians(np.linspace(settings.scan_angles_deg[0], settings.scan_angles_deg[1], 361))
    rays = np.column_stack([np.sin(angles), np.cos(angles)])
    return np.concatenate([rays * radius_mm, rays * (radius_mm + depth_mm)]) - (0, radius_mm)


@functools.lru_cache(maxsize=4)
def _layout(settings: ScanLineSettings) -> _Layout:
    if not settings.scan_depth_mm or not (settings.is_curved or settings.scan_width_mm):
        raise SettingError(
            "The images are scan lines, and their geometry is not known. Set scan_depth_mm, and "
            "either scan_width_mm or scan_angles_deg and scan_radius_mm."
        )
    outline = _outline_mm(settings)
    low, high = outline.min(axis=0), outline.max(axis=0)
    spacing_mm = settings.pixel_spacing_mm or (round((high - low).min() / _DEFAULT_ROWS, 4),) * 2
    if settings.is_curved and not math.isclose(*spacing_mm, rel_tol=1e-3):
        raise SettingError("A curved probe's lines need square pixels. Correct pixel_spacing_mm.")
    centre_px = tuple((-low / spacing_mm).tolist())
    if settings.scan_image_size:
        centre_px = ((settings.scan_image_size[0] - 1) / 2, centre_px[1])
    centre_px = settings.scan_centre_px or centre_px
    width, height = (
        settings.scan_image_size or (high / spacing_mm + centre_px + 1.5).astype(int).tolist()
    )
    if not 0 < min(width, height) <= max(width, height) <= LONGEST_SIDE_PX:
        raise SettingError(f"The converted image would be {width} x {height}. Set scan_image_size.")
    return _Layout((height, width), spacing_mm, centre_px)


def _region(settings: ScanLineSettings, layout: _Layout) -> Region:
    if settings.is_curved:
        inner = settings.scan_radius_mm / layout.spacing_mm[1]
        outer = inner + settings.scan_depth_mm / layout.spacing_mm[1]
        apex = (layout.centre_px[0], layout.centre_px[1] - inner)
        return Region((0, 0, 0, 0), settings.scan_angles_deg, apex, (inner, outer))
    low, high = _outline_mm(settings) / layout.spacing_mm + layout.centre_px
    first, last = np.ceil(low - 1e-6).astype(int), np.floor(high + 1e-6).astype(int)
    return Region((*first.tolist(), *(last - first + 1).tolist()))


@functools.lru_cache(maxsize=4)
def _lookup(settings: ScanLineSettings, shape: tuple[int, ...]) -> tuple[Array, Array]:
    """Each output pixel's position along its line, in samples, and across the lines."""
    layout = _layout(settings)
    y, x = np.indices(layout.shape, dtype=float)
    x, y = (
        (x - layout.centre_px[0]) * layout.spacing_mm[0],
        (y - layout.centre_px[1]) * layout.spacing_mm[1],
    )
    if settings.is_curved:
        first, last = settings.scan_angles_deg
        y += settings.scan_radius_mm
        across = (np.degrees(np.arctan2(x, y)) - first) / (last - first)
        y = np.hypot(x, y) - settings.scan_radius_mm
    else:
        across = x / settings.scan_width_mm + 0.5
    return y / settings.scan_depth_mm * shape[0], across * (shape[1] - 1)
