import cv2
import numpy as np
import pytest

from ultrasound_nodes import ImageInfo, Region
from ultrasound_nodes.core.errors import FormatError
from ultrasound_nodes.core.grid import Grid
from ultrasound_nodes.core.outline import outline_px
from ultrasound_nodes.core.region import region_mask
from ultrasound_nodes.core.volume import Volume
from ultrasound_nodes.formats import messages, topics
from ultrasound_nodes.formats.view_volume import ViewVolume
from ultrasound_nodes.nodes.conversion import filled, message_class

GRID = Grid((10.0, 20.0, 30.0), (0.5, 1.0, 2.0), (8, 6, 5))
VOXELS = np.arange(0, 2400, 10, dtype=np.uint16).reshape(GRID.shape)


def view_of(**changes):
    volume = Volume.from_arrays(GRID, VOXELS, np.float32(VOXELS != 1500))
    fields = messages.encode_volume(volume, final=True) | changes
    return ViewVolume.of(filled(message_class(topics.VOLUME)(), fields))


def test_slices_have_square_pixels():
    view = view_of()
    assert np.array_equal(view.slice(0, 0), VOXELS[:, :, 0].repeat(2, axis=0))
    assert np.array_equal(view.slice(1, 1), VOXELS[:, -1].repeat(4, axis=0))
    assert np.array_equal(view.slice(2, 0.5), VOXELS[2].repeat(2, axis=0))
    assert view_of(spacing=[1e-6, 1.0, 1.0]).slice(2, 0).shape == (2048, 1)


def test_the_cloud_is_bounded_and_holds_bright_voxels_in_their_places():
    places, values = view_of().cloud(0.5, 50)
    x, y, z = np.round((places - GRID.origin_mm) / GRID.spacing_mm).astype(int).T
    assert len(set(values)) == 50 and values.min() >= 1195
    assert np.array_equal(values, VOXELS[z, y, x])
    # A black voxel is there, and the empty one is not.
    assert set(view_of().cloud(0, 1000)[1]) == set(VOXELS.flat) - {1500}


@pytest.mark.parametrize(
    "damage", [{"size": [9, 9, 9]}, {"encoding": "rgb8"}, {"weights": []}, {"spacing": [0.0] * 3}]
)
def test_a_damaged_volume_is_refused(damage):
    with pytest.raises(FormatError, match="A volume"):
        view_of(**damage)


@pytest.mark.parametrize(
    "region",
    [
        Region(),
        Region((50, 40, 200, 150)),
        Region((0, 0, 0, 0), (-30, 30), (200, -20), (80, 280)),
        Region((60, 30, 300, 220), (50, -40), (200, 0), (60, 0)),
    ],
)
def test_the_outline_encloses_the_region(region):
    info = ImageInfo(0, (300, 400), region=region, offset_px=(10, 5))
    drawn = np.zeros(info.shape, np.uint8)
    cv2.fillPoly(drawn, [np.round(outline_px(info) - info.offset_px).astype(np.int32)], 1)
    mask = region_mask(region, info.shape, info.offset_px)
    assert (drawn != mask).sum() < 0.015 * mask.sum()
