"""Where a hand holds the probe on each lane, and how hard it presses."""

from collections.abc import Sequence

import numpy as np

from ...core.arrays import Floats
from ...core.geometry import rigid_matrix, rotation_about
from .pressing import Pressing
from .skin import Skin

# A hand's wobble along a lane: wavelength, and amplitude sideways and about each axis.
_WOBBLE_LENGTHS_MM = np.array([70.0, 29.0, 11.0])
_WOBBLE_MM = np.array([0.5, 0.25, 0.08])
_WOBBLE_DEG = np.array([0.9, 0.45, 0.15])
_TILT_DEG = 3.0
_INDENTATION_DRIFT = 0.04
_SWING_LENGTH_MM = 32.0


class Lanes:
    """Lanes side by side along x. A `lane` between two whole numbers is on the way across.

    `overlaps` are shares of the face's width, measured at the face, one per pair of neighbours.
    The force swings along a lane by the share `force_swing`. A `steady` probe does not wobble.
    """

    def __init__(
        self,
        random: np.random.Generator,
        skin: Skin,
        pressing: Pressing,
        face_width_mm: float,
        indentations_mm: Sequence[float],
        overlaps: Sequence[float],
        *,
        force_swing: float = 0.0,
        steady: bool = False,
    ) -> None:
        self._skin, self._pressing = skin, pressing
        self._force_swing, self._unsteadiness = force_swing, float(not steady)
        self.indentations_mm = np.array(indentations_mm, float)
        between_mm = (self.indentations_mm[1:] + self.indentations_mm[:-1]) / 2
        steps_mm = face_width_mm * (1 - np.array(overlaps)) / (1 - skin.curvature * between_mm)
        self.arcs_mm: Floats = np.append(0, np.cumsum(steps_mm)) - steps_mm.sum() / 2
        count = len(self.arcs_mm)
        self._tilts_deg = random.uniform(-_TILT_DEG, _TILT_DEG, (count, 3))
        self._wobble_phases = random.uniform(0, 2 * np.pi, (count, 4, len(_WOBBLE_MM)))
        self._force_phases = random.uniform(0, 2 * np.pi, (count, 2))

    def force_n(self, lane: float, x_mm: float) -> float:
        drift, swing = np.sin(
            2 * np.pi * x_mm / np.array([_WOBBLE_LENGTHS_MM[0], _SWING_LENGTH_MM])
            + self._force_phases
        ).T
        drift *= _INDENTATION_DRIFT * self._unsteadiness
        forces_n = [self._pressing.force_n(mm) for mm in self.indentations_mm * (1 + drift)]
        return float(self._at(lane, forces_n * (1 + self._force_swing * swing)))

    def indentation_mm(self, lane: float, x_mm: float) -> float:
        """How far the middle of the face lies under the skin at rest, along the probe's axis."""
        return self._pressing.indentation_mm(self.force_n(lane, x_mm))

    def face(self, lane: float, x_mm: float) -> Floats:
        """The 4x4 pose of the middle of the face, with the image's axes."""
        waves = np.sin(2 * np.pi * x_mm / _WOBBLE_LENGTHS_MM + self._wobble_phases)
        waves *= self._unsteadiness
        arc_mm = self._at(lane, self.arcs_mm + waves[:, 0] @ _WOBBLE_MM)
        tilt_deg = self._at(lane, self._tilts_deg * self._unsteadiness + waves[:, 1:] @ _WOBBLE_DEG)
        on_skin, down = self._skin.surface(x_mm, arc_mm)
        face = rigid_matrix((0, 0, 0), rotation_about(np.radians(tilt_deg).tolist()))
        upright = np.column_stack([(0, down[2], -down[1]), down, (1, 0, 0)])
        face[:3, :3] = upright @ face[:3, :3]
        face[:3, 3] = on_skin + self.indentation_mm(lane, x_mm) * face[:3, 1]
        return face

    def _at(self, lane: float, per_lane: Floats) -> Floats:
        return (1 - abs(np.arange(len(self.arcs_mm)) - lane)).clip(0) @ per_lane
