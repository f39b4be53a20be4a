"""How a volume differs from a stored one. A file does not tell empty from black: both are 0."""

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array
from ..core.errors import SettingError
from ..core.grid import Grid
from ..core.volume import Volume


@dataclass(frozen=True)
class Tolerance:
    """`fraction` of the filled voxels may differ by more than `grey_levels`."""

    grey_levels: float
    fraction: float
    grid_mm: float

    def __post_init__(self) -> None:
        if not (self.grey_levels >= 0 and 0 <= self.fraction < 1 and self.grid_mm >= 0):
            raise SettingError("grey_levels and grid_mm must be 0 or more, and fraction below 1.")


@dataclass(frozen=True)
class Difference:
    """Arrays on the stored volume's grid. There are findings only beyond the tolerance."""

    stored: Array
    new: Array
    differing: Array
    findings: list[str]


def compare_volumes(new: Volume, stored: Volume, tolerance: Tolerance) -> Difference:
    findings = []
    moved_mm = abs(new.grid.corners_mm - stored.grid.corners_mm).max()
    if new.grid.size != stored.grid.size or moved_mm > tolerance.grid_mm:
        findings.append(f"Grid: {_in_words(new.grid)}; stored: {_in_words(stored.grid)}.")
    if new.dtype != stored.dtype:
        findings.append(f"Voxel type: {new.dtype}; stored: {stored.dtype}.")
    before, after = stored.voxels, _on_grid(new, stored.grid)
    change = np.maximum(before, after) - np.minimum(before, after)
    differing = change > tolerance.grey_levels
    filled = np.count_nonzero(before | after)
    if (count := np.count_nonzero(differing)) > tolerance.fraction * filled:
        gained, lost = (np.count_nonzero(differing & (side == 0)) for side in (before, after))
        findings.append(
            f"{count} of {filled} filled voxels differ ({count / filled:.3%}); "
            f"{tolerance.fraction:.3%} may."
        )
        if gained or lost:
            findings.append(f"Filled voxels: {gained} were empty before, and {lost} are empty now.")
        if (greys := change[differing & (before > 0) & (after > 0)]).size:
            findings.append(
                f"Grey levels: {greys.size} voxels differ by over {tolerance.grey_levels:g}, by "
                f"{greys.mean():.1f} on average and {greys.max()} at most."
            )
    return Difference(before, after, differing, findings)


def _on_grid(volume: Volume, grid: Grid) -> Array:
    """The nearest voxels, so that a changed grid still shows what else has changed."""
    own, voxels = volume.grid, np.pad(volume.voxels, 1)
    indices = []
    for axis in (2, 1, 0):
        positions_mm = grid.origin_mm[axis] + np.arange(grid.size[axis]) * grid.spacing_mm[axis]
        nearest = np.rint((positions_mm - own.origin_mm[axis]) / own.spacing_mm[axis])
        indices.append(nearest.clip(-1, own.size[axis]).astype(int) + 1)
    return voxels[np.ix_(*indices)]


def _in_words(grid: Grid) -> str:
    size, spacing = (" x ".join(f"{n:g}" for n in each) for each in (grid.size, grid.spacing_mm))
    return f"{size} voxels of {spacing} mm from ({', '.join(f'{n:.4f}' for n in grid.origin_mm)})"
