"""The measures of a stitched limb, on cases whose answer is known."""

import numpy as np
import pytest
from support.limb_scans import compound_on, limb_scan

from ultrasound_nodes.core.sweep import joined
from ultrasound_nodes.core.volume import Volume


@pytest.fixture(scope="module")
def pressed():
    return limb_scan(1, frames=20, pixel_mm=0.3, model="elastic")


@pytest.fixture(scope="module")
def truth(pressed):
    return pressed.truth(pressed.grid())


def like(volume, voxels):
    return Volume.from_arrays(volume.grid, voxels.astype(np.uint8), volume.weights)


def test_the_mismatch_of_a_shifted_copy_is_its_shift(pressed, truth):
    shifted = like(truth, np.roll(truth.voxels, (4, 3), (0, 1)))
    mismatches = pressed.mismatches_mm([truth, shifted])
    assert list(mismatches.values()) == pytest.approx([2.5] * len(pressed.radii_mm), abs=0.01)


def test_the_mismatch_of_pressed_sweeps_is_that_of_their_true_centres(pressed):
    mismatches = pressed.mismatches_mm([compound_on(pressed.grid(), s) for s in pressed.sweeps])
    centres = pressed.pressed_centres_mm[..., 1:].copy()
    centres[1] = centres[1, :, ::-1]
    assert len(mismatches) >= 4
    for (vessel, first, second), mm in mismatches.items():
        true_mm = np.linalg.norm(centres[first, vessel] - centres[second, vessel], axis=-1).mean()
        assert mm == pytest.approx(true_mm, abs=0.15) and mm > 1


def test_an_unpressed_limb_matches_itself_and_shows_each_vessel_once():
    scan = limb_scan(2, frames=20, pixel_mm=0.3, indentations_mm=0)
    grid = scan.grid()
    assert scan.mismatch_mm([compound_on(grid, sweep) for sweep in scan.sweeps]) < 0.15
    whole = compound_on(grid, joined(scan.sweeps))
    assert scan.vessel_counts(whole) == [1] * len(scan.radii_mm)
    assert scan.correlation(whole, whole.weights > 0) > 0.95


def test_pressing_doubles_the_vessels_at_the_seams_and_spoils_the_correlation(pressed):
    whole = compound_on(pressed.grid(), joined(pressed.sweeps))
    assert pressed.vessel_counts(whole)[:4] == [2] * 4
    assert pressed.vessel_counts(compound_on(pressed.grid(), pressed.sweeps[1]))[:4] == [1] * 4
    assert pressed.correlation(whole, whole.weights > 0) < 0.6


@pytest.mark.parametrize(
    ("share", "voxels", "count"), [(0, 0, 1), (0.5, 1, 1), (0.3, 3, 2), (0.5, 3, 2), (0.5, 5, 2)]
)
def test_a_ghost_counts_as_a_second_vessel(pressed, truth, share, voxels, count):
    blend = (1 - share) * truth.voxels + share * np.roll(truth.voxels, voxels, axis=0)
    assert pressed.vessel_counts(like(truth, blend)) == [count] * len(pressed.radii_mm)


def test_a_volume_without_vessels_has_no_count_and_no_mismatch(pressed, truth):
    plain = like(truth, np.random.default_rng(0).normal(100, 10, truth.grid.shape))
    assert not any(pressed.vessel_counts(plain))
    assert pressed.mismatches_mm([truth, plain]) == {}
    assert abs(pressed.correlation(plain, plain.weights > 0)) < 0.02
