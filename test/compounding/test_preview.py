import queue

import numpy as np
import pytest
from PIL import Image
from support.scans import random_sweep, rigid

from ultrasound_nodes import ImageInfo, Placement, Pose, Region, Sweep, compound
from ultrasound_nodes.compounding.certainty import Certainty, CertaintySettings
from ultrasound_nodes.compounding.live.frame_parts import FrameParts
from ultrasound_nodes.compounding.live.growing_volume import GrowingVolume
from ultrasound_nodes.compounding.live.preview import Preview
from ultrasound_nodes.compounding.settings import CompoundingSettings
from ultrasound_nodes.core.calibration import FramePose


def previewed(sweep, spacing_mm, mode="mean", **certainty):
    growing = GrowingVolume((spacing_mm,) * 3, mode, Certainty(CertaintySettings(**certainty)))
    assert all(growing.add(*frame) for frame in sweep)
    grid = {"spacing_mm": spacing_mm, "origin_mm": growing.grid.origin_mm}
    settings = grid | certainty | {"size": growing.grid.size, "mode": mode, "fill": "none"}
    return growing, compound(sweep, settings)


@pytest.mark.parametrize(
    ("mode", "dtype"), [("mean", np.uint8), ("maximum", np.uint16), ("latest", np.uint8)]
)
def test_a_preview_of_coarse_pixels_grows_into_the_final_volume(mode, dtype):
    growing, whole = previewed(random_sweep(0, frames=9, dtype=dtype), 0.3, mode)
    solid = whole.weights > 0.1
    differences = abs(growing.voxels.astype(int) - whole.voxels)[solid]
    assert solid.sum() > 1000 and np.mean(differences <= 1) > 0.999
    assert np.mean((growing.weight_levels > 0)[solid]) > 0.999


@pytest.mark.parametrize(
    "region", [Region((40, 30, 250, 300)), Region((0, 0, 0, 0), (-30, 20), (200, -50), (90, 400))]
)
def test_fine_pixels_are_averaged_with_their_region_and_importance(region, tmp_path):
    rows, columns = np.indices((400, 360))
    speckle = np.random.default_rng(0).integers(-20, 21, rows.shape)
    pixels = (30 + 0.25 * rows + 0.25 * columns + speckle).astype(np.uint8)
    Image.fromarray(np.where(rows < 250, 128, 0).astype(np.uint8)).save(tmp_path / "weights.png")
    info = ImageInfo(0, pixels.shape, region=region, offset_px=(10, 5))
    matrix = rigid((0.2, 0.1, 0.4), (3, -7, 2)) @ np.diag([0.06, 0.06, 1, 1])
    sweep = Sweep([Placement(info, matrix)], lambda: [pixels])
    growing, whole = previewed(sweep, 1.0, importance_image=str(tmp_path / "weights.png"))
    solid = whole.weights > 20
    assert solid.sum() > 100 and abs(growing.voxels.astype(int) - whole.voxels)[solid].max() <= 2
    np.testing.assert_allclose(growing.weight_levels, whole.weights, atol=15)


def test_a_frame_far_away_leaves_the_preview_as_it_is():
    growing, _ = previewed(random_sweep(0), 1.0)
    grid, far = growing.grid, Placement(ImageInfo(0, (2, 2)), rigid((0, 0, 0), (1e5, 1e5, 1e5)))
    assert not growing.add(far, np.ones((2, 2), np.uint8)) and growing.grid == grid


def test_a_late_watcher_gets_the_preview_so_far_and_a_new_sweep_starts_empty():
    shown = queue.Queue()
    preview = Preview(
        CompoundingSettings(), 1.0, 60, lambda p: shown.put((p.sweep_ns, p.frames_used))
    )
    pose = Pose((0, 0, 0), (0, 0, 0, 1))
    placed = FramePose(0, "Reference", "", pose, pose, (1, 1))
    frame = FrameParts(np.ones((4, 4), np.uint8), ImageInfo(0, (4, 4)), placed)
    frame.settle()
    for _ in range(3):
        preview.offer(7, frame)
    preview.adapt(is_watched=True, is_overloaded=False)
    while shown.get(timeout=60) != (7, 3):
        pass
    preview.offer(8, frame)
    assert shown.get(timeout=60) == (8, 1)
    preview.close()
    assert (preview.frames_skipped, preview.problem) == (0, "")
