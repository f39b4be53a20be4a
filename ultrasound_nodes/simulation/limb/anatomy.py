"""What lies under the skin: fat, muscle with its fasciae, vessels and perhaps a bone."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ...core.arrays import Array, Floats
from .shading import LATTICE, TABLE_X_MM, Tissue
from .skin import Skin

# At each seam between lanes lies one vessel from each of these ranges of depth.
_SEAM_DEPTHS_MM = ((9.0, 17.0), (20.0, 29.0))
_CLEARANCE_MM = 5.0
_ATTEMPTS = 50


@dataclass(frozen=True)
class Vessel:
    """A tube that wanders about a place under the skin. `radius_mm` is its lumen's."""

    skin: Skin
    arc_mm: float
    depth_mm: float
    radius_mm: float
    # Sideways, then in depth: the amplitude in mm, the wavelength in mm, and the phase.
    waves: tuple[tuple[float, ...], ...]

    def centre_mm(self, x_mm: ArrayLike) -> Floats:
        """Its centre line at rest, shape (..., 3)."""
        x = np.asarray(x_mm, float)
        aside, down = (size * np.sin(2 * np.pi * x / mm + phase) for size, mm, phase in self.waves)
        on_skin, inward = self.skin.surface(x, self.arc_mm + aside)
        centre: Floats = on_skin + (self.depth_mm + down)[..., None] * inward
        return centre


class Anatomy:
    """A random limb, with vessels where the lanes at `lane_arcs_mm` meet, and a few elsewhere."""

    def __init__(
        self, random: np.random.Generator, skin: Skin, lane_arcs_mm: Floats, bone: bool | None
    ) -> None:
        self.skin = skin
        self.vessels: list[Vessel] = []
        for seam_mm in (lane_arcs_mm[1:] + lane_arcs_mm[:-1]) / 2:
            for depths_mm in _SEAM_DEPTHS_MM:
                self._add_vessel(random, (seam_mm - 1, seam_mm + 1), depths_mm)
        for _ in range(max(int(random.integers(0, 3)), 4 - len(self.vessels))):
            self._add_vessel(random, (lane_arcs_mm[0] - 12, lane_arcs_mm[-1] + 12), (9, 26))

        centres = np.stack([vessel.centre_mm(TABLE_X_MM)[:, 1:] for vessel in self.vessels], 1)
        # Each fascia: its depth, its slope across the limb, its waviness and its brightness.
        fasciae = random.uniform(
            [(4.5, -0.02, 0.5, 70), (12, -0.12, 1.5, 50), (21, -0.12, 1.5, 50), (31, -0.1, 2, 40)],
            [(7.5, 0.02, 1.0, 90), (18, 0.12, 3.0, 85), (28, 0.12, 3.0, 85), (38, 0.1, 3, 75)],
        )
        has_bone, bone_y, bone_top, bone_radius = random.uniform((0, -8, 37, 8), (1, 8, 41, 12))
        if not (has_bone < 0.5 if bone is None else bone):
            bone_radius = 0.0
        self.tissue = Tissue(
            curvatures=_single(skin.curvature_at(TABLE_X_MM)),
            ovality=np.float32(skin.ovality),
            centres=_single(centres),
            radii=_single([vessel.radius_mm for vessel in self.vessels]),
            fasciae=_single(fasciae),
            bone=_single([bone_y, bone_top + bone_radius, bone_radius]),
            texture=random.standard_normal((LATTICE,) * 3, np.float32),
        )

    def centres_mm(self, x_mm: Floats) -> Floats:
        """Each vessel's centre at its own x, as the images show it; shape (vessels, 3)."""
        rows = np.searchsorted(TABLE_X_MM[:-1], x_mm - (TABLE_X_MM[1] - TABLE_X_MM[0]) / 2)
        return np.column_stack([x_mm, self.tissue.centres[rows, np.arange(len(rows))]])

    def _add_vessel(
        self,
        random: np.random.Generator,
        arcs_mm: tuple[float, float],
        depths_mm: tuple[float, float],
    ) -> None:
        """Nothing is added if there is no room."""
        along_mm = TABLE_X_MM[::50]
        for _ in range(_ATTEMPTS):
            waves = random.uniform((0.4, 50, 0), (1.3, 120, 2 * np.pi), (2, 3))
            place = random.uniform(*arcs_mm), random.uniform(*depths_mm)
            new = Vessel(self.skin, *place, random.uniform(1.4, 2.6), tuple(map(tuple, waves)))
            if all(
                np.linalg.norm(new.centre_mm(along_mm) - old.centre_mm(along_mm), axis=1).min()
                > new.radius_mm + old.radius_mm + _CLEARANCE_MM
                for old in self.vessels
            ):
                self.vessels.append(new)
                return


def _single(values: ArrayLike) -> Array:
    return np.ascontiguousarray(values, np.float32)
