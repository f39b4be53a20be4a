import cv2
import numpy as np
import pytest
from support.screens import SHAPE, screen

from ultrasound_nodes.core.region import Region, region_mask
from ultrasound_nodes.devices.video.detection import detect_region
from ultrasound_nodes.formats.sequence import SequenceFile

BOX = Region((83, 30, 150, 190))
CURVED = Region((0, 0, 0, 0), (-28, 28), (165, -20), (60, 230))
SECTOR = Region((0, 0, 0, 0), (-38, 38), (168, 25), (0, 180))


def compressed(grey):
    return cv2.imdecode(cv2.imencode(".jpg", grey, [cv2.IMWRITE_JPEG_QUALITY, 75])[1], 0)


def noisy(grey):
    return (grey + np.random.default_rng(0).normal(0, 2, grey.shape)).clip(0, 255).astype(np.uint8)


def grey_screen(region, **options):
    return cv2.cvtColor(screen(region, **options), cv2.COLOR_RGB2GRAY)


@pytest.mark.parametrize("truth", [BOX, CURVED, SECTOR])
@pytest.mark.parametrize("grabber", [np.copy, compressed, noisy])
@pytest.mark.parametrize("background", [0, 16])
def test_the_image_is_found_among_text_and_bars(truth, grabber, background):
    grey = grey_screen(truth, background=background)
    grey[120:150, 145:180] = background
    found = detect_region(grabber(grey))
    wanted, got = (region_mask(region, SHAPE, (0, 0)) for region in (truth, found))
    assert found.is_fan == truth.is_fan
    assert (wanted ^ got).sum() < 0.03 * wanted.sum()


def test_what_is_doubtful_is_refused():
    split = np.maximum(*(grey_screen(Region((x, 30, 100, 190))) for x in (60, 180)))
    disc = cv2.circle(np.zeros(SHAPE, np.uint8), (160, 120), 90, 120, -1)
    slanted = grey_screen(Region((0, 0, 0, 0), (-5, 35), (120, 0), (30, 220)))
    for grey in (
        np.zeros(SHAPE, np.uint8),
        grey_screen(Region((0, 0, 1, 1))),
        split,
        disc,
        slanted,
    ):
        assert detect_region(grey) is None


def first_frame(plus, name):
    return next(SequenceFile(plus / f"{name}.igs.mha").pixels())


def test_real_frames(plus):
    spine = first_frame(plus, "SpinePhantomFreehand")
    assert detect_region(spine).rectangle == cv2.boundingRect(spine)
    curved = first_frame(plus, "UltrasonixCurvilinearScanConvertedData")
    fan = detect_region(curved)
    assert fan.fan_angles_deg == pytest.approx((-75, 75), abs=0.3)
    assert np.mean(region_mask(fan, curved.shape, (0, 0)) != (curved > 0)) < 0.01
    for name in ("NwirePhantomFreehand", "WaterTankBottomTranslationVideoBuffer"):
        assert detect_region(first_frame(plus, name)) is None
