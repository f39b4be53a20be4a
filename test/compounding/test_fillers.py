from dataclasses import replace

import numpy as np
import pytest
from support import twins
from support.scans import random_sweep, rigid, sweep_of

from ultrasound_nodes import Grid, Region, Volume, compound
from ultrasound_nodes.compounding.fillers.auto import Auto
from ultrasound_nodes.compounding.filling import fill_blocks
from ultrasound_nodes.core.plugins import create_plugin


def distances(size):
    return np.linalg.norm(np.indices((size,) * 3) - size // 2, axis=0)


@pytest.mark.parametrize(
    ("choice", "kernels", "ratio", "by_accumulation"),
    [
        ("cube_mean", [np.ones((n,) * 3) for n in (3, 5, 7)], 0, False),
        ("distance_mean:sizes=5:min_known_ratio=0.02", [1 / distances(5).clip(1)], 0.02, False),
        (
            "gaussian_mean:sizes=3 9:sigma=1.5",
            [np.exp(-(distances(n) ** 2) / 4.5) for n in (3, 9)],
            0.05,
            True,
        ),
    ],
)
def test_cube_fillers_match_their_twin(choice, kernels, ratio, by_accumulation):
    random = np.random.default_rng(0)
    grid = Grid((0, 0, 0), (1, 1, 1), (130, 12, 9))
    known = random.random(grid.shape) < np.linspace(0, 0.3, 130) ** 2
    voxels = random.integers(0, 256, grid.shape, np.uint8) * known
    weights = (random.uniform(0.1, 9, grid.shape) * known).astype(np.float32)
    volume = Volume.from_arrays(grid, voxels, weights)
    fill_blocks(volume, [create_plugin("hole_filler", choice, {})], threads=2)
    expected = twins.cubes(voxels, weights, kernels, ratio, by_accumulation)
    np.testing.assert_array_equal(volume.weights > 0, known | ~np.isnan(expected))
    assert abs(volume.voxels - np.where(known, voxels, np.nan_to_num(expected))).max() < 0.5 + 1e-9


@pytest.mark.parametrize(
    "chain", [("sticks:max_length=4", "cube_mean"), ("sticks", "auto"), ("auto", "cube_mean")]
)
def test_in_a_chain_each_hole_takes_the_first_answer(chain):
    sweep = random_sweep(0, step_mm=2.6)
    both, first, second = (
        compound(sweep, {"spacing_mm": 0.3, "fill": fill}) for fill in (chain, *chain)
    )
    assert (second.weights > 0)[first.weights == 0].any()
    np.testing.assert_array_equal(
        both.voxels, np.where(first.weights > 0, first.voxels, second.voxels)
    )


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_auto_matches_its_twin_and_leaves_measured_voxels(dtype):
    sweep = random_sweep(1, frames=3, step_mm=3, shape=(30, 40), dtype=dtype)
    bare, filled = (compound(sweep, {"spacing_mm": 0.5, "fill": fill}) for fill in ("none", "auto"))
    measured = bare.weights > 0
    np.testing.assert_array_equal(filled.voxels[measured], bare.voxels[measured])
    expected = twins.between_frames(sweep, bare.grid, lambda mm: 0.375 + Auto().smoothing * mm)
    compared = ~measured & ~np.isnan(expected)
    assert compared.sum() > 500
    assert abs(filled.voxels - expected)[compared].max() < 0.5 + 1e-6


def flat_sweep(positions, region=None):
    matrices = [rigid(position=at) @ np.diag([0.25, 0.25, 1, 1]) for at in positions]
    return sweep_of(matrices, np.full((len(positions), 41, 41), 90, np.uint8), region)


def covered(sweep, **chosen):
    grid = {"spacing_mm": 0.5, "origin_mm": (-5, -5, -5), "size": (80, 40, 100), "fill": "auto"}
    volume = compound(sweep, grid | chosen)
    assert set(np.unique(volume.voxels[volume.weights > 0])) == {90}
    return np.argwhere(volume.weights > 0)[:, ::-1] * 0.5 - 5


def test_auto_fills_the_path_of_a_bent_sweep_and_nothing_else():
    bend = [(abs(z - 16), 0, z) for z in range(0, 33, 4)]
    x, y, z = covered(flat_sweep(bend)).T
    assert (z.min(), z.max()) == (0, 32)
    from_path = x - abs(z - 16)
    assert min(from_path.min(), y.min()) >= -0.5 and max(from_path.max(), y.max()) <= 10.5
    assert ((from_path >= 0) & (from_path <= 10) & (y >= 0) & (y <= 10)).sum() == 21 * 21 * 65


def test_auto_keeps_to_the_fan():
    fan = Region(fan_angles_deg=(-30.0, 30.0), fan_origin_px=(20.0, 0.0), fan_radii_px=(16.0, 40.0))
    x, y, _ = covered(flat_sweep([(0, 0, 0), (0, 0, 5)], fan)).T
    assert np.hypot(x - 5, y).min() > 3.2 and np.hypot(x - 5, y).max() < 10.8


def test_auto_bridges_neither_a_jump_nor_a_pause():
    jump = flat_sweep([(0, 0, z) for z in (0, 0.5, 1, 1.5, 9, 9.5, 10)])
    pause = flat_sweep([(0, 0, z) for z in (0, 1.5, 6, 7.5, 9, 10.5)])
    late = [
        replace(p, info=replace(p.info, stamp_ns=n + 99 * (n > 1)))
        for n, p in enumerate(pause.placements)
    ]
    assert 4 in covered(pause)[:, 2]
    assert 4 not in covered(jump)[:, 2]
    assert 4 not in covered(replace(pause, placements=late))[:, 2]
    assert 4 not in covered(pause, fill="auto:max_gap_mm=4")[:, 2]


def test_auto_is_the_same_on_any_number_of_threads():
    sweep = random_sweep(2, frames=80, step_mm=1.1, shape=(20, 20))
    one, other = (
        compound(sweep, {"spacing_mm": 0.3, "fill": "auto", "threads": n}) for n in (1, 3)
    )
    np.testing.assert_array_equal(one.voxels, other.voxels)
