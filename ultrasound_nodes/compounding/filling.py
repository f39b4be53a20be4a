"""The hole filler plugin protocol, and running a chain of fillers over a volume."""

import itertools
import threading
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..core.arrays import Array
from ..core.volume import BRICK, FILLED_WEIGHT, Volume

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


def fill_holes(volume: Volume, fillers: Sequence[HoleFiller], threads: int) -> None:
    """Give each hole the value of the first filler that has one, in place."""
    if not fillers:
        return
    margin = max(filler.reach for filler in fillers)
    writing = threading.Lock()

    def fill_block(start: tuple[int, ...]) -> None:
        block = _read_block(volume, start, margin)
        if block is None:
            return
        holes = block.holes.copy()
        for filler in fillers:
            filler.fill(block)
        weights = np.broadcast_to(FILLED_WEIGHT, holes.shape)
        with writing:
            volume.write(start, block.filled, weights, holes & ~block.holes)

    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(fill_block, _blocks_near_data(volume, margin)))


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
    return sorted(starts)


def _read_block(volume: Volume, start: tuple[int, ...], margin: int) -> Block | None:
    shape = np.minimum(np.subtract(volume.grid.shape, start), _BLOCK)
    box = ([first - margin for first in start], (shape + 2 * margin).tolist())
    weights = volume.read("weights", *box)
    # Other threads may have filled parts of the margin already; that must not show.
    measured = weights > FILLED_WEIGHT
    holes = ~measured[tuple(slice(margin, margin + length) for length in shape)]
    if not (holes.any() and measured.any()):
        return None
    weights *= measured
    voxels = volume.read("voxels", *box)
    voxels *= measured
    return Block(
        voxels, weights, margin, volume.grid.spacing_mm, holes, np.zeros(shape, volume.dtype)
    )
