"""An image as scan lines: `line` runs from 0 to 1 across it, and `height` from its bottom to 1."""

import functools
from dataclasses import dataclass

import cv2
import numpy as np

from ..core.arrays import Array, Floats
from ..core.sweep import Placement

# Each frame's displacement is worked out on this many scan lines, and interpolated between.
LINES = 65


@dataclass(frozen=True)
class ScanLines:
    """In pixels. `bounds` are the first and last column and row; a linear probe has no `apex`."""

    bounds: tuple[int, int, int, int]
    apex: tuple[float, ...] = ()
    angles: tuple[float, ...] = ()
    radii: tuple[float, ...] = ()

    @classmethod
    def of(cls, placement: Placement) -> "ScanLines":
        left, top, right, bottom = placement.bounds
        bounds = (left, top, max(right - 1, left + 1), max(bottom - 1, top + 1))
        region, offset = placement.info.region, placement.info.offset_px
        if not region.is_fan:
            return cls(bounds)
        apex = (region.fan_origin_px[0] - offset[0], region.fan_origin_px[1] - offset[1])
        inner, outer = region.fan_radii_px
        inner = max(inner, top - apex[1], 0)
        outer = max(outer or bounds[3] - apex[1], inner + 1)
        angles = tuple(np.radians(sorted(region.fan_angles_deg)).tolist())
        return cls(bounds, apex, angles, (inner, outer))

    def pixel(self, line: Floats, height: Floats | float) -> Floats:
        """Column and row, along a new last axis."""
        if not self.apex:
            left, top, right, bottom = self.bounds
            parts = left + line * (right - left), bottom - height * (bottom - top)
        else:
            angle = self.angles[0] + line * (self.angles[1] - self.angles[0])
            radius = self.radii[1] - height * (self.radii[1] - self.radii[0])
            parts = self.apex[0] + radius * np.sin(angle), self.apex[1] + radius * np.cos(angle)
        return np.stack(np.broadcast_arrays(*parts), axis=-1)

    @functools.cached_property
    def ends(self) -> Floats:
        """Each line's top and bottom pixel, shape (2, LINES, 2)."""
        return self.pixel(np.linspace(0, 1, LINES), np.array([[1.0], [0.0]]))

    @functools.cached_property
    def shown(self) -> Floats:
        """The lowest and highest height that the image holds of each line, shape (LINES, 2)."""
        heights = np.linspace(0, 1, 257)
        pixels = self.pixel(np.linspace(0, 1, LINES)[:, None], heights)
        inside = (pixels > np.add(self.bounds[:2], -0.5)) & (pixels < np.add(self.bounds[2:], 0.5))
        held = inside.all(axis=2)
        lowest, highest = np.where(held, heights, 2).min(1), np.where(held, heights, -1).max(1)
        return np.column_stack([lowest, highest])

    @property
    def shape(self) -> tuple[int, int]:
        """The samples and lines that keep the image's detail."""
        top, bottom = self.ends
        across = np.linalg.norm(np.diff((top + bottom) / 2, axis=0), axis=1).sum()
        return round(float(np.linalg.norm(top[0] - bottom[0]))) + 1, round(float(across)) + 1

    def raster(self, pixels: Array, shape: tuple[int, int]) -> Array:
        """The image with one scan line a column, and the probe's face in the first row."""
        left, top, right, bottom = self.bounds
        if self.apex:
            pixels = cv2.remap(
                pixels, self._sources, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE
            )
        else:
            pixels = pixels[top : bottom + 1, left : right + 1]
        return resampled(pixels, shape)

    @functools.cached_property
    def _sources(self) -> Array:
        rows, columns = self.shape
        lines, heights = np.linspace(0, 1, columns), np.linspace(1, 0, rows)[:, None]
        return self.pixel(lines, heights).astype(np.float32)


def resampled(pixels: Array, shape: tuple[int, ...]) -> Array:
    """Averaged where it shrinks. The corner samples stay where they are."""
    if pixels.shape == shape:
        return pixels
    step_y, step_x = ((old - 1) / (new - 1) for old, new in zip(pixels.shape, shape, strict=True))
    box = (int(step_x) | 1, int(step_y) | 1)
    return cv2.warpAffine(
        cv2.blur(pixels, box),
        np.array([[step_x, 0, 0], [0, step_y, 0]]),
        shape[::-1],
        flags=cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP,
        borderMode=cv2.BORDER_REPLICATE,
    )
