"""The part of an image that holds ultrasound: a rectangle, a fan, or both."""

import functools
from dataclasses import dataclass

import numpy as np

from .arrays import Array
from .geometry import snapped


@dataclass(frozen=True)
class Region:
    """In pixels of the uncropped image. The default is the whole image.

    `rectangle` is x, y, width, height. Fan angles are from straight down, positive towards +x.
    """

    rectangle: tuple[int, ...] = (0, 0, 0, 0)
    fan_angles_deg: tuple[float, ...] = (0.0, 0.0)
    fan_origin_px: tuple[float, ...] = (0.0, 0.0)
    fan_radii_px: tuple[float, ...] = (0.0, 0.0)

    def __post_init__(self) -> None:
        object.__setattr__(self, "fan_angles_deg", snapped(self.fan_angles_deg))

    @property
    def is_fan(self) -> bool:
        return self.fan_angles_deg[0] != self.fan_angles_deg[1]

    def bounds(self, shape: tuple[int, ...], offset: tuple[int, ...]) -> tuple[int, int, int, int]:
        """First column, first row, and one past the last of each, in the image's own pixels."""
        x, y, width, height = self.rectangle
        if width <= 0 or height <= 0:
            return 0, 0, shape[1], shape[0]
        x, y = x - offset[0], y - offset[1]
        return max(x, 0), max(y, 0), min(x + width, shape[1]), min(y + height, shape[0])


@functools.lru_cache(maxsize=16)
def region_mask(region: Region, shape: tuple[int, ...], offset: tuple[int, ...]) -> Array:
    """True for each pixel of an image of `shape` that lies in `region`."""
    left, top, right, bottom = region.bounds(shape, offset)
    mask = np.zeros(shape, dtype=bool)
    mask[top : max(bottom, 0), left : max(right, 0)] = True
    if region.is_fan:
        low, high = sorted(region.fan_angles_deg)
        x = np.arange(shape[1]) + offset[0] - region.fan_origin_px[0]
        y = np.arange(shape[0])[:, None] + offset[1] - region.fan_origin_px[1]
        angle, radius = np.degrees(np.arctan2(x, y)), np.hypot(x, y)
        inner, outer = region.fan_radii_px
        mask &= (angle >= low) & (angle <= high) & (radius >= inner) & (radius <= (outer or np.inf))
    mask.flags.writeable = False
    return mask
