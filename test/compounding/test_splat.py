import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import twins
from support.scans import random_sweep, rigid, sweep_of

from ultrasound_nodes import Region, UltrasoundError, compound

METHODS = ["nearest", "trilinear"]
MODES = ["mean", "maximum", "latest"]


def assert_matches_twin(sweep, **chosen):
    volume = compound(sweep, chosen | {"fill": "none"})
    values, weights = twins.splat(sweep, volume.grid, chosen["method"], chosen.get("mode", "mean"))
    np.testing.assert_allclose(volume.weights, weights, rtol=1e-5, atol=1e-6)
    assert abs(volume.voxels - values).max() <= 0.5 + 1e-6 * np.iinfo(volume.dtype).max


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("method", METHODS)
@settings(max_examples=12)
@given(seed=st.integers(0, 1000), spacing_mm=st.sampled_from([0.15, 0.3, 1.1, (0.2, 0.5, 0.3)]))
def test_each_method_and_mode_matches_its_twin(method, mode, seed, spacing_mm):
    assert_matches_twin(random_sweep(seed), method=method, mode=mode, spacing_mm=spacing_mm)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "region",
    [
        Region(rectangle=(10, 5, 33, 100)),
        Region((-4, 2, 60, 40), (-50.0, 35.0), (35.2, -3.1), (14.3, 41.0)),
    ],
)
def test_masks(method, region):
    assert_matches_twin(random_sweep(1, region=region), method=method, spacing_mm=0.3)


@pytest.mark.parametrize("method", METHODS)
def test_sixteen_bits(method):
    assert_matches_twin(random_sweep(2, dtype=np.uint16), method=method, spacing_mm=0.3)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("shape", [(1, 1), (3, 5), (300, 17)])
def test_frames_along_the_axes_and_of_odd_sizes(method, shape):
    pixels = np.random.default_rng(0).integers(0, 256, (40, *shape), np.uint8)
    matrices = [rigid(position=(0, 0, z)) @ np.diag([0.25, 0.25, 1, 1]) for z in range(40)]
    assert_matches_twin(sweep_of(matrices, pixels), method=method, spacing_mm=0.5)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("method", METHODS)
def test_a_long_sweep_to_and_fro_is_the_same_on_any_number_of_threads(method, mode):
    out = random_sweep(3, frames=110, shape=(30, 40), step_mm=0.3)
    matrices = [placement.pixel_to_reference for placement in out.placements]
    sweep = sweep_of(matrices + matrices[::-1], np.concatenate([out.read()] * 2))
    chosen = {"method": method, "mode": mode, "spacing_mm": 0.25}
    assert_matches_twin(sweep, **chosen)
    one, *others = (compound(sweep, chosen | {"threads": n, "fill": "sticks"}) for n in (1, 2, 7))
    for other in others:
        np.testing.assert_array_equal(other.voxels, one.voxels)
        np.testing.assert_array_equal(other.weights, one.weights)


@pytest.mark.parametrize("method", METHODS)
def test_forty_million_pixels_in_one_voxel_do_not_saturate(method):
    frames = [np.full((1000, 1000), value, np.uint8) for value in (255, 55)]
    pixels = [frames[0]] * 30 + [frames[1]] * 10
    volume = compound(
        sweep_of([np.diag([1e-6, 1e-6, 1, 1])] * 40, pixels), {"method": method, "spacing_mm": 5}
    )
    assert volume.voxels.tolist() == [[[205]]]
    assert volume.weights.sum() == pytest.approx(4e7, rel=1e-3)


def test_a_fan_mask_keeps_the_sector_between_its_radii():
    region = Region(
        fan_angles_deg=(0.0, 45.0), fan_origin_px=(50.0, 0.0), fan_radii_px=(20.0, 60.0)
    )
    mask = sweep_of([np.eye(4)], np.ones((1, 100, 100), np.uint8), region).placements[0].mask
    assert mask.sum() == pytest.approx(np.pi * (60**2 - 20**2) / 8, rel=0.04)
    assert mask[40, 60] and not (mask[40, 40] or mask[10, 52] or mask[70, 55])


def test_a_stated_grid_is_honoured():
    sweep = random_sweep(4)
    origin = tuple(sweep.placements[2].corners_mm.mean(axis=0) - 3)
    chosen = {"method": "trilinear", "origin_mm": origin, "size": (12, 40, 9)}
    assert_matches_twin(sweep, **chosen)
    grid = compound(sweep, chosen).grid
    assert (grid.origin_mm, grid.size) == (origin, (12, 40, 9))
    with pytest.raises(UltrasoundError, match="No pixel falls inside"):
        compound(sweep, chosen | {"origin_mm": (900, 900, 900)})


def test_a_black_voxel_is_not_an_empty_one():
    matrices = [rigid(position=(0, 0, z)) for z in (0, 2)]
    volume = compound(
        sweep_of(matrices, np.zeros((2, 3, 3), np.uint8)), {"spacing_mm": 1, "fill": "none"}
    )
    assert volume.weights[:, 1, 1].tolist() == [1, 0, 1]


def test_keep_every_counts_what_it_leaves_out():
    volume = compound(random_sweep(5, frames=7), {"keep_every": 3})
    assert (volume.frames_used, volume.dropped) == (3, {"skipped": 4})
