import numpy as np
import pytest

from ultrasound_nodes.core.grid import Grid
from ultrasound_nodes.core.volume import FILLED_WEIGHT, Volume
from ultrasound_nodes.report.charts import Marks, chart
from ultrasound_nodes.report.voxels import Stack, voxel_counts

GRID = Grid((1.0, 2.0, 3.0), (0.5, 0.5, 1.0), (70, 41, 35))


@pytest.fixture
def volume():
    random = np.random.default_rng(0)
    weights = random.choice(np.float32([0, 0, FILLED_WEIGHT, 1]), GRID.shape)
    weights[:9, :9] = 0
    return Volume.from_arrays(GRID, random.integers(0, 256, GRID.shape, np.uint8), weights)


def test_a_coarser_voxel_is_the_mean_of_those_in_it_that_are_not_empty(volume):
    stack = Stack.of([volume], most_echoes=3000)
    assert stack.grid == Grid((1.5, 2.5, 3.5), (1.5, 1.5, 2.0), (24, 14, 18))
    padded = np.ma.masked_all((36, 42, 72))
    padded[:35, :41, :70] = np.ma.array(volume.voxels, mask=volume.weights == 0)
    blocks = padded.reshape(18, 2, 14, 3, 24, 3)
    means, maxima = blocks.mean(axis=(1, 3, 5)), blocks.max(axis=(1, 3, 5))
    np.testing.assert_array_equal(stack.present[0], ~means.mask)
    np.testing.assert_allclose(stack.greys[0], means.filled(0), atol=0.5)
    np.testing.assert_array_equal(stack.maxima[0], maxima.filled(0))


def test_sixteen_bits_are_scaled_to_the_brightest_voxel():
    voxels = np.uint16([[[0, 800, 4000]]])
    grid = Grid((0, 0, 0), (1, 1, 1), (3, 1, 1))
    stack = Stack.of([Volume.from_arrays(grid, voxels, np.ones(grid.shape, np.float32))])
    assert (stack.white, stack.greys.ravel().tolist()) == (4000, [0, 51, 255])


def test_voxels_are_counted_within_the_grid(volume):
    weights = volume.weights
    volume.bricks[1, 1, 2].weights[3:] = 1
    assert voxel_counts(volume) == {
        "measured": (weights == 1).sum(),
        "filled": (weights == FILLED_WEIGHT).sum(),
        "empty": (weights == 0).sum(),
    }


def test_a_long_line_is_thinned_and_keeps_its_peak_and_its_break():
    values = np.zeros(500_000)
    values[123_456], values[300_000:310_000] = 1, np.nan
    drawn = chart("", "", "", [Marks("line", np.arange(len(values)), values)])
    line = drawn.split('<path d="')[-1].partition('"')[0]
    assert len(drawn) < 150_000 and line.count("M") == 2
    assert len(set(line.replace("M", " ").split()[1::2])) == 2
