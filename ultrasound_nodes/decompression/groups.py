"""Which sweeps lie on one stretch of skin, and how that skin bends."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import connected_components

from .layout import Layout, thinned
from .similarity import Overlap

# Skin whose radius is larger than this, either way, cannot be told from flat.
FLAT_RADIUS_MM = 400.0
_SAMPLED_FRAMES = 20


@dataclass(frozen=True)
class Group:
    """Sweeps joined by overlaps. `curvature` is per millimetre, and positive on convex skin."""

    sweeps: tuple[int, ...]
    overlaps: tuple[Overlap, ...]
    curvature: float

    @property
    def is_flat(self) -> bool:
        return self.curvature < 1 / FLAT_RADIUS_MM

    @property
    def is_concave(self) -> bool:
        return self.curvature < -1 / FLAT_RADIUS_MM


def grouped(layout: Layout, overlaps: Sequence[Overlap]) -> list[Group]:
    links = np.zeros((len(layout.slices),) * 2)
    for overlap in overlaps:
        links[overlap.one, overlap.other] = 1
    count, labels = connected_components(links, directed=False)
    groups = []
    for label in range(count):
        sweeps = tuple(np.flatnonzero(labels == label).tolist())
        own = tuple(overlap for overlap in overlaps if overlap.one in sweeps)
        groups.append(Group(sweeps, own, _curvature_under(layout, sweeps)))
    return groups


def _curvature_under(layout: Layout, sweeps: Sequence[int]) -> float:
    """From how the probe turns between sweeps. Its depth would not do: that is the unknown."""
    turned = apart = 0.0
    for position, one in enumerate(sweeps):
        frames = thinned(layout.frames_of(one), _SAMPLED_FRAMES)
        for other in sweeps[position + 1 :]:
            offsets = layout.origins_mm[layout.slices[other]] - layout.origins_mm[frames, None]
            nearest = np.linalg.norm(offsets, axis=2).argmin(axis=1)
            across, up = layout.axes[frames, 0], layout.axes[frames, 1]
            other_up = layout.axes[layout.starts[other] + nearest, 1]
            turn = np.arctan2((other_up * across).sum(axis=1), (other_up * up).sum(axis=1))
            # Measured along the chord, which a difference in depth does not lengthen.
            chord = across * np.cos(turn / 2)[:, None] - up * np.sin(turn / 2)[:, None]
            aside_mm = (offsets[np.arange(len(frames)), nearest] * chord).sum(axis=1)
            turned += float(np.mean(turn * aside_mm))
            apart += float(np.mean(aside_mm**2))
    # Sweeps in one lane say nothing of the curve.
    return turned / apart if apart > (0.1 * layout.size_mm[0]) ** 2 else 0.0
