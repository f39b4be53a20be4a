"""Recordings to clean sweeps, with their pixels in memory as scan lines."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..core import drops
from ..core.arrays import Array
from ..core.errors import CalibrationError, CapacityError
from ..core.images import require_bit_depth
from ..core.machine import usable_memory_bytes
from ..core.sweep import Placement, Sweep, joined
from .scan_lines import ScanLines
from .settings import DecompressionSettings
from .trajectory import split

# Beyond this the frames are shrunk. It is a constant, so that no voxel depends on the machine.
_MOST_PIXELS = 2**30


@dataclass(frozen=True, eq=False)
class Gathered:
    """`sweeps` are sorted by their place, so that the order of the inputs changes no bit.

    `given_order` lists their indices as the inputs had them. `rasters` follows `sweeps`.
    """

    sweeps: list[list[Placement]]
    given_order: list[int]
    rasters: Array
    frame_id: str
    dropped: dict[str, int]


def gather(recordings: Sequence[Sweep], settings: DecompressionSettings) -> Gathered:
    whole = joined(recordings)
    whole.require_frames()
    rasters, brightness = _read(whole)
    dropped, first = Counter(whole.dropped), 0
    parts: list[Array] = []
    for recording in filter(len, recordings):
        found = [np.arange(len(recording))]
        if settings.clean_trajectory:
            own = brightness[first : first + len(recording)]
            found, causes = split(recording.placements, own, settings.shortest_sweep_mm)
            dropped += causes
        parts += [first + frames for frames in found]
        first += len(recording)
    if not parts:
        raise CalibrationError(f"No frame belongs to a sweep: {drops.explain(dropped)}.")

    def place(part: int) -> list[float]:
        return np.mean([whole.placements[n].corners_mm for n in parts[part]], axis=(0, 1)).tolist()

    order = sorted(range(len(parts)), key=place)
    sweeps = [[whole.placements[frame] for frame in parts[part]] for part in order]
    kept = np.concatenate([parts[part] for part in order])
    given_order = np.argsort(order).tolist()
    return Gathered(sweeps, given_order, rasters[kept], whole.frame_id, dict(dropped))


def _read(sweep: Sweep) -> tuple[Array, Array]:
    """Every frame at one shape, and its mean grey."""
    shared = {lines: lines for lines in map(ScanLines.of, sweep.placements)}
    rows, columns = np.max([lines.shape for lines in shared], axis=0).tolist()
    shrink = max(math.sqrt(len(sweep) * rows * columns / _MOST_PIXELS), 1)
    shape = max(int(rows / shrink), 2), max(int(columns / shrink), 2)
    rasters, brightness = np.empty(0), np.empty(len(sweep))
    for index, (placement, pixels) in enumerate(sweep):
        if not index:
            # The sweeps that are kept are copied out of these.
            _require_memory(2 * len(sweep) * math.prod(shape) * pixels.itemsize)
            rasters = np.empty((len(sweep), *shape), pixels.dtype)
        require_bit_depth(pixels, rasters.dtype)
        rasters[index] = shared[ScanLines.of(placement)].raster(pixels, shape)
        brightness[index] = rasters[index, ::4, ::4].mean()
    return rasters, brightness


def _require_memory(needed_bytes: int) -> None:
    if needed_bytes > (free_bytes := usable_memory_bytes()):
        raise CapacityError(
            f"Stitching keeps the frames in memory. They need {needed_bytes / 1e9:.2g} GB, and "
            f"{free_bytes / 1e9:.2g} GB is free. Clip the images, or give fewer sweeps."
        )
