"""3D+T compounding (Hennersperger et al., equations 7 to 10).

N phases lie 1/N apart with a half-width of 1/(2N), so a frame belongs to one at most. The phases
are laid end to end along z, and any compounder then makes them all in one pass over the frames.
"""

import math
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..core import drops
from ..core.arrays import Array, Floats
from ..core.errors import GatingError
from ..core.grid import Grid
from ..core.phases import Phases
from ..core.plugins import plugin_name
from ..core.series import VolumeSeries
from ..core.sweep import Sweep
from ..core.volume import BRICK, Brick, Key, Volume
from .pipeline import Pipeline

_LEAST_COVERAGE, _LEAST_GATED = 0.8, 0.5
# More than any hole filler reaches.
_GUARD_VOXELS = 2 * BRICK


def series_pipeline(values: Mapping[str, Any]) -> Pipeline:
    settings = Pipeline({**values, "method": "nearest", "mode": "mean", "fill": "none"}).settings
    # In a series, consecutive frames seldom share a phase, so auto has nothing to bridge.
    fill = ["sticks" if plugin_name(choice) == "auto" else choice for choice in settings.phase_fill]
    return Pipeline(
        {**values, "method": settings.phase_method, "mode": "mean", "fill": fill, "keep_every": 1}
    )


def compound_series(
    sweep: Sweep,
    gating: Phases,
    values: Mapping[str, Any],
    on_frame: Callable[[], Any] = lambda: None,
) -> VolumeSeries:
    """`values` are a rig's compounding settings, with `phases` above 0."""
    pipeline = series_pipeline(values)
    count, single = pipeline.settings.phases, pipeline.settings.phase
    centres = np.array(single or (np.arange(count) + 0.5) / count)
    sweep.require_frames()
    grid = pipeline.grid_for(sweep)
    slots, weights, causes = _assigned(sweep, gating, centres, half_width=1 / (2 * count))
    if not weights.any():
        raise GatingError(f"No frame has a phase to show: {drops.explain(Counter(causes))}.")

    stride = _stride(pipeline, sweep, grid)
    shifts = np.zeros((len(sweep), 4, 4))
    shifts[:, 2, 3] = slots * stride * grid.spacing_mm[2]
    placements = [
        replace(p, pixel_to_reference=p.pixel_to_reference + shift, weight=p.weight * weight)
        for p, shift, weight in zip(sweep.placements, shifts, weights, strict=True)
    ]
    stacked = replace(sweep, placements=placements).subset((weights > 0).tolist())
    tall = replace(grid, size=(*grid.size[:2], stride * (len(centres) - 1) + grid.size[2]))
    whole = pipeline.run(stacked, on_frame, grid=tall)

    counts = np.bincount(slots[weights > 0], minlength=len(centres))
    volumes = [_part(whole, grid, n * stride // BRICK, int(used)) for n, used in enumerate(counts)]
    coverage = [] if single else _coverage(volumes)
    dropped = Counter(sweep.dropped) + Counter(cause for cause in causes if cause)
    notes = (*gating.notes, *_too_fast(coverage, count), *_mostly_ungated(causes))
    return VolumeSeries(volumes, centres.tolist(), coverage, gating, dict(dropped), notes)


def _assigned(
    sweep: Sweep, gating: Phases, centres: Floats, half_width: float
) -> tuple[Array, Floats, list[str]]:
    """Each frame's nearest phase, its weight there, and why it has none."""
    index_of = {stamp_ns: index for index, stamp_ns in enumerate(gating.stamps_ns.tolist())}
    slots, weights = np.zeros(len(sweep), int), np.zeros(len(sweep))
    causes = []
    for frame, placement in enumerate(sweep.placements):
        index = index_of.get(placement.info.stamp_ns)
        if index is None or not gating.certainties[index] > 0:
            causes.append(drops.LOST if index is None else gating.causes[index] or drops.NO_BEAT)
            continue
        distances = abs(gating.phases[index] - centres)
        distances = np.minimum(distances, 1 - distances) if gating.cyclic else distances
        slots[frame] = distances.argmin()
        weights[frame] = max(1 - distances.min() / half_width, 0) * gating.certainties[index]
        causes.append("" if weights[frame] else drops.OTHER_PHASE)
    return slots, weights, causes


def _stride(pipeline: Pipeline, sweep: Sweep, grid: Grid) -> int:
    """Voxels from one phase to the next: whole bricks, and clear of each other's frames."""
    depths_mm = np.concatenate(
        [p.corners_mm[:, 2] for p in sweep.placements] + [grid.corners_mm[:, 2]]
    )
    reach = getattr(pipeline.compounder, "reach_voxels", lambda job: 0)(pipeline.job(sweep, grid))
    voxels = np.ptp(depths_mm) / grid.spacing_mm[2] + 2 * np.max(reach) + _GUARD_VOXELS
    return math.ceil(voxels / BRICK) * BRICK


def _part(whole: Volume, grid: Grid, first_brick: int, frames_used: int) -> Volume:
    bricks: dict[Key, Brick] = {
        (z - first_brick, y, x): brick
        for (z, y, x), brick in whole.bricks.items()
        if 0 <= (z - first_brick) * BRICK < grid.size[2]
    }
    return replace(whole, grid=grid, bricks=bricks, frames_used=frames_used, dropped={})


def _coverage(volumes: list[Volume]) -> list[float]:
    counts, anywhere = np.zeros(len(volumes)), 0
    for slabs in zip(*(volume.slabs("weights") for volume in volumes), strict=True):
        filled = [slab > 0 for slab in slabs]
        counts += [np.count_nonzero(part) for part in filled]
        anywhere += int(np.count_nonzero(np.logical_or.reduce(filled)))
    return (counts / max(anywhere, 1)).tolist()


def _too_fast(coverage: list[float], count: int) -> tuple[str, ...]:
    if min(coverage, default=1) >= _LEAST_COVERAGE:
        return ()
    return (
        f"The sweep was too fast for {count} phases: the emptiest covers {min(coverage):.0%} of "
        "it. Scan more slowly, or ask for fewer phases.",
    )


def _mostly_ungated(causes: list[str]) -> tuple[str, ...]:
    """Coverage does not show this, since all phases lack the same stretch of the sweep."""
    share = sum(cause in ("", drops.OTHER_PHASE) for cause in causes) / len(causes)
    if share >= _LEAST_GATED:
        return ()
    return (f"Only {share:.0%} of the frames have a phase. Check the sensor, and scan again.",)
