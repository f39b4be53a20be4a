"""How the probe moves over the scene: a smooth function of time."""

import math

import numpy as np

from ..core.geometry import quaternion_product, rotation_about
from ..core.poses import Pose
from .settings import SimulationSettings

# Image rows run along y and columns down z, so the plane faces along the sweep.
_FACING_THE_SWEEP = (0.5, 0.5, 0.5, 0.5)
_ROBOT_RAMP = 0.1
# A hand's sway and tremor: frequency in Hz, and amplitude in millimetres and degrees.
_HAND_HZ = np.array([0.13, 0.31, 0.73, 1.7, 9.0])
_HAND_MM = np.array([0.6, 0.35, 0.15, 0.06, 0.02])
_HAND_DEG = np.array([1.4, 0.8, 0.3, 0.1, 0.02])


class Motion:
    def __init__(self, settings: SimulationSettings) -> None:
        self._settings = settings
        random = np.random.default_rng([settings.seed, 0])
        self._phases = random.uniform(0, 2 * np.pi, (6, len(_HAND_HZ)))
        self._rates = 2 * np.pi * _HAND_HZ * random.uniform(0.8, 1.2, self._phases.shape)

    def face(self, time_s: float) -> Pose:
        """The middle of the probe's face, with the image's axes."""
        settings = self._settings
        passes, part = divmod(time_s / settings.pass_s, 1)
        progress = robot_progress(part) if settings.motion == "robot" else hand_progress(part)
        along_mm = settings.length_mm * (progress - 0.5) * (-1 if passes % 2 else 1)
        if settings.motion == "robot":
            return Pose((along_mm, 0.0, 0.0), _FACING_THE_SWEEP)
        waves = np.sin(self._rates * time_s + self._phases)
        x, y, z = waves[:3] @ _HAND_MM
        tilt = rotation_about(np.radians(waves[3:] @ _HAND_DEG).tolist())
        return Pose((along_mm + x, y, z / 2), quaternion_product(tilt, _FACING_THE_SWEEP))


def hand_progress(part: float) -> float:
    return (1 - math.cos(math.pi * part)) / 2


def robot_progress(part: float) -> float:
    """A constant speed between two ramps."""
    if part > 0.5:
        return 1 - robot_progress(1 - part)
    ramped = part**2 / (2 * _ROBOT_RAMP) if part < _ROBOT_RAMP else part - _ROBOT_RAMP / 2
    return ramped / (1 - _ROBOT_RAMP)
