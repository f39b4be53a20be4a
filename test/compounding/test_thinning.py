import numpy as np
import pytest

from ultrasound_nodes import ImageInfo, Placement, Region, Sweep, compound
from ultrasound_nodes.compounding.live.thinning import thinned


@pytest.mark.parametrize(
    "region", [Region((40, 30, 250, 300)), Region((0, 0, 0, 0), (-30, 20), (200, -50), (90, 400))]
)
def test_a_thinned_frame_gives_the_same_coarse_volume(region):
    rows, columns = np.indices((400, 360))
    pixels = (20 + 0.3 * rows + 0.25 * columns).astype(np.uint8)
    info = ImageInfo(0, pixels.shape, region=region, offset_px=(10, 5))
    sweep = Sweep([Placement(info, np.diag([0.06, 0.06, 1, 1]))], lambda: [pixels])
    thin = thinned(sweep, 1.0)
    assert next(iter(thin.read())).size < pixels.size / 15
    grid = {"spacing_mm": 1, "origin_mm": (0, 0, 0), "size": (23, 25, 1), "fill": "none"}
    full, coarse = compound(sweep, grid), compound(thin, grid)
    inside = full.weights > 0.9 * full.weights.max()
    assert abs(full.voxels.astype(int) - coarse.voxels)[inside].max() <= 1
    np.testing.assert_allclose(16 * coarse.weights, full.weights, atol=0.15 * full.weights.max())
