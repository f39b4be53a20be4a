"""The outline of an image region, which moves when the depth changes."""

import functools
import math

import numpy as np

from ...core.arrays import Array, Floats
from ...core.region import Region

_NEAR_PX = 3
_SAMPLES = np.linspace(0.1, 0.9, 48)


def face_of(region: Region) -> tuple[float, float]:
    """The pixel at the middle of the probe's face."""
    if region.is_fan:
        return region.fan_origin_px[0], region.fan_origin_px[1] + region.fan_radii_px[0]
    x, y, width, _ = region.rectangle
    return x + (width - 1) / 2, y


def is_same_scale(first: Region, second: Region) -> bool:
    """The probe's width or radius gives the scale away. How far down echoes reach does not."""
    if first.is_fan != second.is_fan or math.dist(face_of(first), face_of(second)) > _NEAR_PX:
        return False
    if not first.is_fan:
        return abs(first.rectangle[2] - second.rectangle[2]) <= _NEAR_PX
    # A narrow fan's apex is the less certain.
    slack_px = _NEAR_PX / math.sin(math.radians(first.fan_angles_deg[1]))
    return abs(first.fan_radii_px[0] - second.fan_radii_px[0]) <= slack_px


def check_edges(region: Region, grey: Array, background: int) -> tuple[bool, bool]:
    """Whether all edges are seen in place, and whether echoes cross the top or a side.

    This reads a few hundred pixels, so it can run on every frame.
    """
    is_in_place, is_crossed = True, False
    for side, (inner, outer) in enumerate(_beside_edges(region, grey.shape)):
        if len(inner[0]) < len(_SAMPLES) / 4:
            continue
        within, beyond = (float(np.median(grey[at])) - background for at in (inner, outer))
        spills = beyond > max(0.5 * within, 3)
        is_bottom = side == 3
        is_crossed |= spills and not is_bottom
        is_in_place &= not spills and (is_bottom or within > max(2 * beyond, 1))
    return is_in_place, is_crossed


@functools.lru_cache(maxsize=16)
def _beside_edges(region: Region, shape: tuple[int, ...]) -> list[list[tuple[Array, Array]]]:
    """Rows and columns just inside and just outside the left, right, top and bottom edge."""
    found = []
    for points, outwards in _fan_edges(region) if region.is_fan else _box_edges(region):
        pair = np.rint([points - _NEAR_PX * outwards, points + _NEAR_PX * outwards]).astype(int)
        on_screen = ((pair >= 0) & (pair < shape[::-1])).all(axis=(0, 2))
        if region.is_fan:
            x, y, width, height = region.rectangle
            on_screen &= ((pair[0] >= (x, y)) & (pair[0] < (x + width, y + height))).all(axis=1)
        found.append([(side[on_screen, 1], side[on_screen, 0]) for side in pair])
    return found


def _box_edges(region: Region) -> list[tuple[Floats, Floats]]:
    x, y, width, height = region.rectangle
    corner = np.array([x, y]) - 0.5
    # The upper half of a side, where echoes are strong.
    across, down = np.outer(_SAMPLES, (width, 0)), np.outer(_SAMPLES, (0, height / 2))
    right, below = np.array([1.0, 0.0]), np.array([0.0, 1.0])
    return [
        (corner + down, -right),
        (corner + down + width * right, right),
        (corner + across, -below),
        (corner + across + height * below, below),
    ]


def _fan_edges(region: Region) -> list[tuple[Floats, Floats]]:
    apex, (inner, outer) = np.array(region.fan_origin_px), region.fan_radii_px
    low, high = np.radians(region.fan_angles_deg)
    radii = inner + _SAMPLES * (outer - inner) / 2
    edges = [
        (apex + np.outer(radii, (np.sin(a), np.cos(a))), sign * np.array([np.cos(a), -np.sin(a)]))
        for a, sign in ((low, -1), (high, 1))
    ]
    angles = low + _SAMPLES * (high - low)
    rays = np.column_stack([np.sin(angles), np.cos(angles)])
    return [*edges, (apex + inner * rays, -rays), (apex + outer * rays, rays)]
