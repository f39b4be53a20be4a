"""The hole filler plugin protocol, and running a chain of fillers over a volume."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from ..core.arrays import Array
from ..core.machine import worker_pool
from ..core.volume import BRICK, Volume
from .job import Job

_BLOCK = 2 * BRICK


@dataclass(frozen=True)
class Block:
    """A part of a volume with holes in it. Arrays are indexed z, y, x.

    `voxels` and `weights` hold measured voxels only, and reach `margin` voxels past `holes` and
    `filled` on every side. A filler writes into `filled`, and clears `holes` where it did.
    """

    voxels: Array
    weights: Array
    margin: int
    spacing_mm: tuple[float, ...]
    holes: Array
    filled: Array


class HoleFiller(Protocol):
    @property
    def reach(self) -> int:
        """How many voxels from a hole it looks, along each axis."""

    def fill(self, block: Block) -> None:
        """Fill what it can. Called from several threads at once."""


class SweepFiller(Protocol):
    """A hole filler that needs the frames, and so works on the whole volume at once."""

    def fill_volume(self, volume: Volume, job: Job) -> None:
        """Give voxels whose weight is 0 a value, and the weight 2**-100."""


def run_fillers(volume: Volume, fillers: Sequence[Any], job: Job) -> None:
    """Give each hole the value of the first filler that has one, in place."""
    for needs_frames, group in itertools.groupby(fillers, lambda f: hasattr(f, "fill_volume")):
        if needs_frames:
            for filler in group:
                filler.fill_volume(volume, job)
        else:
            fill_blocks(volume, list(group), job.threads)


def fill_blocks(volume: Volume, fillers: Sequence[HoleFiller], threads: int) -> None:
    from .block_kernels import read_block, write_filled
    from .bricks.work import addresses_of

    margin = max(filler.reach for filler in fillers)
    # Bricks that filling adds hold nothing measured, so they need no address.
    addresses = {key: addresses_of(*brick) for key, brick in volume.bricks.items()}

    def fill_block(start: tuple[int, ...]) -> None:
        shape = [
            min(limit - first, _BLOCK)
            for first, limit in zip(start, volume.grid.shape, strict=True)
        ]
        padded = [length + 2 * margin for length in shape]
        block = Block(
            np.zeros(padded, volume.dtype),
            np.zeros(padded, np.float32),
            margin,
            volume.grid.spacing_mm,
            np.ones(shape, bool),
            np.zeros(shape, volume.dtype),
        )
        corner = np.subtract(start, margin)
        keys = _keys_in(corner.tolist(), padded)
        bricks = np.array([(*key, *addresses[key]) for key in keys if key in addresses]).reshape(
            -1, 5
        )
        bricks[:, :3] = bricks[:, :3] * BRICK - corner
        limits = np.minimum(volume.grid.shape - corner, padded)
        if not (
            read_block(bricks, limits, block.voxels, block.weights, block.holes)
            and block.holes.any()
        ):
            return
        changed = block.holes.copy()
        for filler in fillers:
            filler.fill(block)
        changed &= ~block.holes
        for key in _keys_in(start, shape):
            z, y, x = (index * BRICK - first for index, first in zip(key, start, strict=True))
            if key in volume.bricks or changed[z : z + BRICK, y : y + BRICK, x : x + BRICK].any():
                write_filled(block.filled, changed, z, y, x, *volume.brick(key))

    list(worker_pool(threads).map(fill_block, _blocks_near_data(volume, margin)))


def _keys_in(start: Sequence[int], shape: Sequence[int]) -> Iterator[tuple[int, ...]]:
    spans = zip(start, shape, strict=True)
    return itertools.product(*(range(a // BRICK, (a + n - 1) // BRICK + 1) for a, n in spans))


def _blocks_near_data(volume: Volume, margin: int) -> list[tuple[int, ...]]:
    starts: set[tuple[int, ...]] = set()
    for key in volume.bricks:
        axes = (
            range(
                max(index * BRICK - margin, 0) // _BLOCK * _BLOCK,
                min((index + 1) * BRICK + margin, limit),
                _BLOCK,
            )
            for index, limit in zip(key, volume.grid.shape, strict=True)
        )
        starts.update(itertools.product(*axes))
    # Whole blocks go first, so that the threads finish together.
    shape = volume.grid.shape
    return sorted(starts, key=lambda start: -np.minimum(np.subtract(shape, start), _BLOCK).prod())
