"""The outline of the part of an image that holds ultrasound."""

import numpy as np

from .arrays import Floats
from .images import ImageInfo

_ARC_POINTS = 25


def outline_px(info: ImageInfo) -> Floats:
    """A polygon, as (x, y) in pixels of the uncropped image. Empty where the region is."""
    left, top, right, bottom = info.region.bounds(info.shape, info.offset_px)
    if right <= left or bottom <= top:
        return np.empty((0, 2))
    xs, ys = (left, right - 1, right - 1, left), (top, top, bottom - 1, bottom - 1)
    corners = np.column_stack([xs, ys]).astype(float) + info.offset_px
    if not info.region.is_fan:
        return corners

    # Each ray from the apex crosses the region once, also where the rectangle cuts the fan.
    apex = np.array(info.region.fan_origin_px)
    low, high = np.radians(sorted(info.region.fan_angles_deg))
    to_corners = np.arctan2(*(corners - apex).T).clip(low, high)
    angles = np.union1d(np.linspace(low, high, _ARC_POINTS), to_corners)
    rays = np.column_stack([np.sin(angles), np.cos(angles)])
    rays[rays == 0] = 1e-30
    first, last = (corners[0] - apex) / rays, (corners[2] - apex) / rays
    inner, outer = info.region.fan_radii_px
    near = np.maximum(np.minimum(first, last).max(axis=1), inner)
    far = np.minimum(np.maximum(first, last).min(axis=1), outer or np.inf)
    hit = near <= far + 1e-9
    return apex + np.concatenate([(rays * near[:, None])[hit], (rays * far[:, None])[hit][::-1]])


def dotted(polygon: Floats, count: int) -> Floats:
    """That many points, evenly spaced round a closed polygon."""
    closed = np.concatenate([polygon, polygon[:1]])
    along = np.concatenate([[0], np.linalg.norm(np.diff(closed, axis=0), axis=1).cumsum()])
    places = np.linspace(0, along[-1], count, endpoint=False)
    return np.column_stack([np.interp(places, along, axis) for axis in closed.T])
