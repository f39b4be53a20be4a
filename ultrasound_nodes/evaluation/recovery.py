"""How well a method gives back data: removed pixels, removed frames, and the samples it had."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..compounding.pipeline import Pipeline
from ..compounding.slicing import sample_volume, slice_sweep
from ..core.arrays import Array, Floats
from ..core.errors import UltrasoundError
from ..core.geometry import split_pixel_scale
from ..core.plane import Plane
from ..core.sweep import Placement, Sweep
from ..core.volume import Volume

REMOVED_PERCENTAGES = (0, 25, 50, 75, 100, 300, 500, 700)
KEEP_EVERY = 4
_POSITIONS = 4
_MOST_SAMPLED_FRAMES = 50


def removed_data_rms(sweep: Sweep, settings: Mapping[str, Any]) -> dict[int, float]:
    """Solberg's test 1: the RMS grey error on a frame, by the percentage of it that was removed.

    Over 100 % its neighbours go too. The grid is aligned with the frame, and an empty voxel counts
    as black. Each figure is the mean over four frames along the sweep.
    """
    margin = max(REMOVED_PERCENTAGES) // 200 + 1
    _require_frames(sweep, 2 * margin + 1, "The removed-data test")
    spacing_mm = min(Pipeline(settings).settings.spacing_mm)
    middles = np.linspace(margin - 0.5, len(sweep) - margin - 0.5, _POSITIONS + 2)[1:-1]
    targets = {round(middle) for middle in middles}
    errors: list[list[float]] = []
    for target, (placement, pixels) in enumerate(sweep):
        if target not in targets:
            continue
        plane, rows, columns = _plane_of(placement, spacing_mm)
        errors.append([])
        for percentage in REMOVED_PERCENTAGES:
            values = np.nan_to_num(
                slice_sweep(_without(sweep, target, percentage), plane, settings)
            )
            errors[-1].append(
                np.sqrt(np.mean((values[rows, columns] - pixels[placement.mask]) ** 2))
            )
    return dict(zip(REMOVED_PERCENTAGES, np.mean(errors, axis=0).tolist(), strict=True))


def _plane_of(placement: Placement, spacing_mm: float) -> tuple[Plane, Array, Array]:
    """The frame's own plane, and the row and column in it of each of the frame's valid pixels."""
    pose = split_pixel_scale(placement.pixel_to_reference)[0]
    flat = (_pixel_positions(placement)[placement.mask] - pose[:3, 3]) @ pose[:3, :2]
    pose[:3, 3] += pose[:3, :2] @ flat.min(axis=0)
    columns, rows = np.floor((flat - flat.min(axis=0)) / spacing_mm + 0.5).astype(int).T
    return Plane(pose, spacing_mm, (int(rows.max()) + 1, int(columns.max()) + 1)), rows, columns


def _without(sweep: Sweep, target: int, percentage: int) -> Sweep:
    if percentage >= 100:
        return sweep.subset([abs(n - target) > percentage // 200 for n in range(len(sweep))])
    placements = list(sweep.placements)
    kept = np.random.default_rng(target).random(placements[target].info.shape) >= percentage / 100
    placements[target] = replace(placements[target], certainty=kept)
    return replace(sweep, placements=placements)


@dataclass(frozen=True)
class HoleErrors:
    """Mean absolute grey errors in the holes, and the share of the holes that was filled."""

    holes: int
    unfilled_error: float
    error: float
    filled_share: float


def hole_errors(sweep: Sweep, settings: Mapping[str, Any]) -> HoleErrors:
    """Vaughan's test. Holes are the voxels that all frames reach, and every fourth does not."""
    _require_frames(sweep, KEEP_EVERY + 1, "The hole test")
    truth = Pipeline({**settings, "fill": "none", "keep_every": 1}).run(sweep)
    sparse = {**settings, "keep_every": KEEP_EVERY}
    bare = Pipeline({**sparse, "fill": "none"}).run(sweep)
    return compare_in_holes(truth, bare, Pipeline(sparse).run(sweep))


def compare_in_holes(truth: Volume, bare: Volume, filled: Volume) -> HoleErrors:
    totals = np.zeros(4)
    layers = [v.slabs(layer) for v in (truth, filled) for layer in ("voxels", "weights")]
    for true, true_weights, found, found_weights, bare_weights in zip(
        *layers, bare.slabs("weights"), strict=True
    ):
        holes = (true_weights > 0) & (bare_weights == 0)
        expected = true[holes].astype(float)
        error = abs(found[holes] - expected).sum()
        totals += holes.sum(), expected.sum(), error, np.count_nonzero(found_weights[holes])
    return HoleErrors(int(totals[0]), *(totals[1:] / max(totals[0], 1)).tolist())


def preservation_mse(sweep: Sweep, volume: Volume) -> float:
    """Hennersperger's measure: the mean squared error at the input samples, on a scale of 0 to 1.

    It reads every other row and column of up to 50 frames. An empty voxel counts as black.
    """
    stride = -(-len(sweep) // _MOST_SAMPLED_FRAMES)
    total, count = 0.0, 0
    for placement, pixels in sweep.subset([n % stride == 0 for n in range(len(sweep))]):
        values = np.nan_to_num(sample_volume(volume, _pixel_positions(placement)[::2, ::2]))
        errors = (values - pixels[::2, ::2])[placement.mask[::2, ::2]] / np.iinfo(pixels.dtype).max
        total, count = total + float(errors @ errors), count + len(errors)
    return total / max(count, 1)


def _pixel_positions(placement: Placement) -> Floats:
    rows, columns = np.indices(placement.info.shape)[..., None]
    matrix = placement.pixel_to_reference[:3]
    return columns * matrix[:, 0] + rows * matrix[:, 1] + matrix[:, 3]


def _require_frames(sweep: Sweep, count: int, name: str) -> None:
    if len(sweep) < count:
        raise UltrasoundError(f"{name} needs {count} frames or more, and this has {len(sweep)}.")
