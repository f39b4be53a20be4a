"""Doppler power images of the blood in a vessel."""

import numpy as np

from ..core.arrays import Array, Floats
from .heart import Heart
from .scenes import Shape

_SIDE_PX = 64
_SLOPE_STEP_S = 0.005
# In units of the steady flow: what a pulse that rises by its height in a second adds.
_FLOW_PER_SLOPE_S = 0.18
_STEADY_POWER, _NOISE_POWER = 48.0, 0.5
# Power is a mean over this many independent shots, which sets how much it scatters.
_LOOKS = 12


def flow_at(heart: Heart, time_s: float) -> float:
    """A steady part of 1, plus the pulse's derivative. Never negative."""
    before, after = heart.level(time_s + np.array([-_SLOPE_STEP_S, _SLOPE_STEP_S]))
    return max(1 + _FLOW_PER_SLOPE_S * float(after - before) / (2 * _SLOPE_STEP_S), 0.0)


def power_image(
    lumen: Shape,
    swell_mm: float,
    flow: float,
    image_to_scene: Floats,
    field_mm: Floats,
    random: np.random.Generator,
) -> Array:
    """8-bit power on a coarse grid over the image's field, which is (width, height)."""
    x_mm, y_mm = field_mm[:, None] * np.linspace(0, 1, _SIDE_PX)
    across, down, _, corner = image_to_scene[:3].T
    offsets = corner - lumen.start + x_mm[:, None] * across + y_mm[:, None, None] * down
    axis = np.subtract(lumen.end, lumen.start)
    radius_mm = lumen.radius + swell_mm
    from_axis_mm = np.linalg.norm(np.cross(offsets, axis / np.linalg.norm(axis)), axis=2)
    profile = np.maximum(1 - (from_axis_mm / radius_mm) ** 4, 0)
    # The flow is through the whole lumen, so a wider one carries it more slowly.
    mean = _STEADY_POWER * flow * (lumen.radius / radius_mm) ** 2 * profile + _NOISE_POWER
    power = mean * random.gamma(_LOOKS, 1 / _LOOKS, mean.shape)
    return np.minimum(power + 0.5, 255).astype(np.uint8)
