import numpy as np
import pytest
from support import twins
from support.scans import rigid, sweep_of

from ultrasound_nodes import Grid, Volume, compound
from ultrasound_nodes.compounding.fillers.sticks import Sticks
from ultrasound_nodes.compounding.filling import fill_blocks


@pytest.mark.parametrize(
    ("size", "spacing_mm", "max_length", "count"),
    [
        ((70, 5, 6), (1, 1, 1), 9, 1),
        ((6, 67, 4), (1, 0.5, 2), 5, 3),
        ((5, 4, 66), (1, 1, 1), 3, 13),
    ],
)
def test_sticks_match_their_twin_across_blocks(size, spacing_mm, max_length, count):
    random = np.random.default_rng(0)
    grid = Grid((0, 0, 0), spacing_mm, size)
    known = random.random(grid.shape) < 0.15
    voxels = random.integers(0, 256, grid.shape, np.uint8) * known
    volume = Volume.from_arrays(grid, voxels, known.astype(np.float32))
    fill_blocks(volume, [Sticks(max_length, count)], threads=2)
    expected = twins.sticks(voxels, known, np.array(spacing_mm), max_length, count)
    np.testing.assert_array_equal(volume.weights > 0, known | ~np.isnan(expected))
    assert abs(volume.voxels - np.where(known, voxels, np.nan_to_num(expected))).max() < 0.5 + 1e-9


def test_sticks_interpolate_short_gaps_and_invent_nothing_past_the_ends():
    depths = (5, 9, 25)
    pixels = np.array([np.full((4, 4), value, np.uint8) for value in (100, 200, 50)])
    sweep = sweep_of([rigid(position=(0, 0, z)) for z in depths], pixels)
    grid = {"spacing_mm": 1, "origin_mm": (0, 0, 0), "size": (4, 4, 32)}
    volume = compound(sweep, grid | {"fill": "sticks"})
    assert volume.voxels[5:10, 1, 1].tolist() == [100, 125, 150, 175, 200]
    assert np.flatnonzero(volume.weights.any(axis=(1, 2))).tolist() == [5, 6, 7, 8, 9, 25]
