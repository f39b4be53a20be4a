from dataclasses import replace

import numpy as np
import pytest
from support import twins
from support.scans import random_sweep, rigid, sweep_of

from ultrasound_nodes import Region, UltrasoundError, compound
from ultrasound_nodes.compounding.beam import PROBES

BACKWARD = ["gaussian", "normalised_convolution", "voxel_nearest", "inverse_distance"]
FAN = Region((2, 1, 60, 40), (-50.0, 35.0), (25.2, -8.1), (12.3, 44.0))
CASES = {
    "plain": {"shape": (30, 55)},
    "fan": {"shape": (40, 55), "region": FAN},
    "narrow and 16-bit": {"shape": (40, 9), "dtype": np.uint16},
}


def weighted(sweep):
    placements = [replace(p, weight=0.2 + n) for n, p in enumerate(sweep.placements)]
    return replace(sweep, placements=placements)


def largest_error(volume, values, weights):
    """In 8-bit grey levels beyond rounding, and as a share of the weight."""
    grey = (abs(volume.voxels - values) - 0.5) * 255 / np.iinfo(volume.dtype).max
    return grey.max(), (abs(volume.weights - weights) / np.maximum(weights, 1e-9)).max()


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize(("method", "scale"), [("gaussian", 1), ("normalised_convolution", 3)])
def test_the_ellipsoid_kernels_match_their_twin(method, scale, case):
    sweep = weighted(random_sweep(1, frames=3, **CASES[case]))
    chosen = {"method": method, f"{method}.scale": scale, "spacing_mm": 0.37, "fill": "none"}
    volume = compound(sweep, chosen)
    depths = np.arange(100) * 0.25
    beam = PROBES["l14-5/38"]
    table = (
        beam.main_lobes_mm(depths) / 6 if method == "gaussian" else beam.resolutions_mm(depths) / 2
    )
    table = np.maximum(scale * table, 0.37 / 2)
    twin = twins.ellipsoids(
        sweep, volume.grid, lambda mm: table[np.rint(mm / 0.25).clip(0).astype(int)]
    )
    grey, weight = largest_error(volume, *twin)
    print(f"{method}, {case}: {grey:.5f} grey beyond rounding, {weight:.1e} of the weight")
    assert grey < 0.01 and weight < 1e-4


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize(
    ("method", "power"),
    [("voxel_nearest", None), ("inverse_distance", 1), ("inverse_distance:power=3", 3)],
)
def test_the_projection_kernels_match_their_twin(method, power, case):
    sweep = weighted(random_sweep(2, **CASES[case]))
    volume = compound(
        sweep, {"method": f"{method}:radius_mm=1.2", "spacing_mm": 0.3, "fill": "none"}
    )
    grey, weight = largest_error(volume, *twins.projections(sweep, volume.grid, 1.2, power))
    assert grey < 1e-6 and weight < 1e-6


@pytest.mark.parametrize("method", BACKWARD)
def test_threads_change_no_bit(method):
    sweep = random_sweep(3, frames=140, step_mm=0.2)
    one, other = (
        compound(sweep, {"method": method, "spacing_mm": 0.3, "threads": n}) for n in (1, 5)
    )
    np.testing.assert_array_equal(one.voxels, other.voxels)
    np.testing.assert_array_equal(one.weights, other.weights)


def test_the_kernel_follows_a_measured_beam_profile_in_depth():
    sweep = sweep_of([np.diag([0.1, 0.1, 1, 1])], np.full((1, 300, 20), 9, np.uint8))
    grid = {"spacing_mm": 0.1, "origin_mm": (1, 0, -5), "size": (1, 300, 101), "fill": "none"}
    profile = {"beam_depths_mm": (5, 25), "beam_widths_mm": (1, 3)}
    volume = compound(sweep, grid | profile | {"method": "normalised_convolution"})
    thickness_mm = (volume.weights > 0).sum(axis=0)[:, 0] * 0.1
    assert thickness_mm[[20, 50, 150, 250]] == pytest.approx([2, 2, 4, 6], abs=0.15)


@pytest.mark.parametrize("method", BACKWARD)
def test_a_mode_that_a_method_lacks_is_refused(method):
    with pytest.raises(UltrasoundError, match="has no mode 'maximum'"):
        compound(
            sweep_of([rigid()], np.ones((1, 2, 2), np.uint8)), {"method": method, "mode": "maximum"}
        )
