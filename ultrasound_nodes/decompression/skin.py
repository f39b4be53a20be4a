"""The skin at rest: a circle in each frame's plane (section 3.2.1 of the paper)."""

from collections.abc import Sequence

import numpy as np

from ..core.arrays import Array, Floats
from ..core.machine import worker_pool
from .circle_kernel import fit_circles, gaps_to_circles
from .layout import Layout, thinned
from .warp import LARGEST_GAP

# In probe widths. A tighter circle would not span the face.
_SMALLEST_RADIUS = 0.55
# Against the fourth power of the half-width. It decides only where one sweep lies alone.
_PULL_TO_USUAL = 0.1
_SCOUT_FRAMES = 9
# Scan lines are drawn back by no more than this share of the way to where they meet.
_SHARE_OF_ROOM = 0.8


def corner_support(layout: Layout, frames: Array, displacements_mm: Floats) -> Floats:
    """The top corners of `frames`, raised along their scan lines (equation 2)."""
    ends = np.s_[frames, :: layout.ups.shape[1] - 1]
    support = np.ones((len(frames), 2, 7))
    support[..., :3] = layout.faces_mm[ends] + layout.ups[ends] * displacements_mm[:, None, None]
    support[..., 3:6] = layout.origins_mm[frames, None]
    return support.reshape(1, -1, 7)


def mesh_support(layout: Layout, triangles: Floats) -> Floats:
    """Points where each frame's plane cuts the mesh."""
    from .mesh import sections

    reach_mm = float(np.median(layout.widths_mm))
    points, weights = sections(triangles, layout.origins_mm, layout.axes[:, 2], reach_mm, 32)
    return np.nan_to_num(np.concatenate([points, points, weights[..., None]], axis=2))


def circles_through(
    layout: Layout, parts: Sequence[tuple[Array, Floats, bool]], threads: int = 1
) -> Floats:
    """A part is frames, their support, and whether the skin is flat. Other frames get NaN."""
    circles = np.full((len(layout), 5), np.nan)
    for frames, support, flat in parts:
        width_mm = float(layout.widths_mm[frames].mean())
        pull = _PULL_TO_USUAL * (width_mm / 2) ** 4
        most = 0.0 if flat else 1 / (2 * _SMALLEST_RADIUS * width_mm)

        def fit(
            wanted: Array, usual: float, pull: float, support: Floats = support, most: float = most
        ) -> None:
            fixed = layout.origins_mm, layout.axes, layout.widths_mm
            fit_circles(*fixed, np.ascontiguousarray(wanted), support, usual, pull, most, circles)

        scouts = thinned(frames, _SCOUT_FRAMES)
        fit(scouts, 0.0, pull / 100)
        curvature, firmness = np.nan_to_num(circles[scouts][:, [0, 3]]).T
        usual = float(curvature @ firmness / (firmness.sum() + pull))
        if threads == 1:
            fit(frames, usual, pull)
        else:
            shares = np.array_split(frames, 2 * threads)
            for job in [worker_pool(threads).submit(fit, share, usual, pull) for share in shares]:
                job.result()
    return circles


def gaps_under(layout: Layout, circles: Floats) -> Array:
    """How far each scan line is stretched to reach the skin, in its own lengths (equation 3)."""
    gaps = np.empty(layout.lengths_mm.shape, np.float32)
    gaps_to_circles(layout.flat_lines, layout.lengths_mm, circles, gaps)
    most = np.minimum(_SHARE_OF_ROOM * layout.room, LARGEST_GAP).astype(np.float32)
    return np.minimum(gaps, most[:, None], out=gaps)
