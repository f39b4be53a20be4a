from dataclasses import replace

import numpy as np
import pytest
from PIL import Image
from support import twins
from support.scans import random_sweep, rigid, sweep_of

from ultrasound_nodes import Region, UltrasoundError, compound

AVERAGING = ["nearest", "trilinear", "gaussian", "normalised_convolution", "inverse_distance"]


def greys(sweep, **chosen):
    volume = compound(sweep, chosen)
    return volume.voxels[volume.weights > 0]


def two_frames(first, second, region=None):
    pixels = np.array([np.broadcast_to(frame, (40, 64)) for frame in (first, second)], np.uint8)
    return sweep_of([np.diag([0.25, 0.25, 1, 1])] * 2, pixels, region)


@pytest.mark.parametrize("mode", ["mean", "maximum", "latest"])
@pytest.mark.parametrize("method", ["nearest", "trilinear"])
def test_weighted_splats_match_their_twin(method, mode):
    sweep = random_sweep(0)
    certainty = np.random.default_rng(0).integers(0, 4, (45, 70)) / 3
    placements = [
        replace(p, weight=n + 0.5, certainty=certainty) for n, p in enumerate(sweep.placements)
    ]
    sweep = replace(sweep, placements=placements)
    volume = compound(sweep, {"method": method, "mode": mode, "fill": "none"})
    values, weights = twins.splat(sweep, volume.grid, method, mode)
    np.testing.assert_allclose(volume.weights, weights, rtol=1e-5, atol=1e-6)
    assert abs(volume.voxels - values).max() < 0.501


@pytest.mark.parametrize("method", AVERAGING)
def test_a_frames_weight_sets_its_share(method):
    sweep = two_frames(100, 200)
    sweep = replace(sweep, placements=[replace(sweep.placements[0], weight=3), sweep.placements[1]])
    assert np.unique(greys(sweep, method=method)).tolist() == [125]


@pytest.mark.parametrize("method", [*AVERAGING, "voxel_nearest"])
def test_lines_that_lost_contact_do_not_darken_the_volume(method):
    lifted = np.full((40, 64), 120)
    lifted[3:, 32:] = 4
    sweep = two_frames(lifted, 120)
    assert greys(sweep, method=method).min() < 70
    for setting in ("contact_level", "reject_below"):
        assert greys(sweep, method=method, **{setting: 30}).min() == 120


def test_contact_is_judged_along_a_fans_rays():
    fan = Region(fan_angles_deg=(-40.0, 40.0), fan_origin_px=(32.0, -5.0), fan_radii_px=(8.0, 44.0))
    rows, columns = np.indices((40, 64))
    lifted = np.where(np.arctan2(columns - 32, rows + 5) > np.radians(20), 4, 120)
    volume = compound(two_frames(lifted, 120, fan), {"contact_level": 60, "spacing_mm": 1})
    assert np.quantile(volume.voxels[volume.weights > 1], 0.02) >= 115


def test_an_importance_image_weighs_each_pixel(tmp_path):
    Image.fromarray(np.array([[255, 85, 0]], np.uint8)).save(tmp_path / "importance.png")
    pixels = np.array([[[10, 200, 99]], [[100, 99, 99]]], np.uint8)
    chosen = {"importance_image": tmp_path / "importance.png", "spacing_mm": 1, "fill": "none"}
    volume = compound(sweep_of([rigid(), rigid(position=(1, 0, 0))], pixels), chosen)
    assert volume.voxels.ravel().tolist() == [10, 125, 99, 0]
    assert volume.weights.ravel() == pytest.approx([1, 4 / 3, 1 / 3, 0])
    with pytest.raises(UltrasoundError, match="is 3 x 1 pixels, and the images are 64 x 40"):
        compound(two_frames(1, 1), chosen)
    (tmp_path / "importance.png").write_text("not a picture")
    with pytest.raises(UltrasoundError, match="Cannot read the importance image"):
        compound(two_frames(1, 1), chosen)
