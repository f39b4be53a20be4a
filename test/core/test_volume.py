import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from ultrasound_nodes import Grid, Volume

GRID = Grid((0, 0, 0), (1, 1, 1), (70, 33, 40))
VOXELS = np.random.default_rng(0).integers(1, 256, GRID.shape, np.uint8)
VOLUME = Volume.from_arrays(GRID, VOXELS, np.ones(GRID.shape))


@given(st.tuples(*[st.integers(-20, 70)] * 3), st.tuples(*[st.integers(1, 50)] * 3))
def test_any_box_reads_like_a_padded_array(start, shape):
    box = tuple(slice(first + 20, first + 20 + n) for first, n in zip(start, shape, strict=True))
    expected = np.pad(VOXELS, (20, 100))[box]
    np.testing.assert_array_equal(VOLUME.read("voxels", start, shape), expected)


def test_empty_space_takes_no_bricks():
    weights = np.zeros(GRID.shape)
    weights[35, 0, 69] = 2
    volume = Volume.from_arrays(GRID, VOXELS, weights)
    assert list(volume.bricks) == [(1, 0, 2)]
    np.testing.assert_array_equal(np.concatenate(list(volume.slabs("weights"))), weights)
