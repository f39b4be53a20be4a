import itertools

import numpy as np
import pytest
from support.screens import linear_region, screen

from ultrasound_nodes.core.images import Image, ImageInfo
from ultrasound_nodes.devices.freeze import FreezeWatch
from ultrasound_nodes.devices.settings import ImagerSettings
from ultrasound_nodes.formats.sequence import SequenceFile

REGION = linear_region(0.2)


def repeats(frames, **settings):
    watch = FreezeWatch(ImagerSettings(**settings))
    return [watch.is_repeat(Image(ImageInfo(n, f.shape[:2]), f)) for n, f in enumerate(frames)]


def test_a_running_clock_does_not_hide_a_freeze():
    first, later = screen(REGION, 1), screen(REGION, 2)
    ticked = np.concatenate([later[:20], first[20:]])
    frames = [first, ticked, later]
    assert repeats(frames, clip_rectangle=REGION.rectangle) == [False, True, False]
    assert not any(repeats(frames))
    assert not any(repeats([first, first], drop_frozen=False))


def test_one_pixel_is_a_change_even_in_a_reused_buffer():
    def frames():
        yield (pixels := np.zeros((40, 40), np.uint16))
        pixels[7, 7] = 1
        yield from (pixels, pixels)

    assert repeats(frames()) == [False, False, True]


def test_noise_is_allowed_for_when_asked():
    random = np.random.default_rng(0)
    grabbed = [screen(REGION, seed) + random.normal(0, 2, (240, 320, 3)) for seed in (1, 1, 1, 2)]
    frames = np.clip(grabbed, 0, 255).astype(np.uint8)
    assert repeats(frames, frozen_noise=4) == [False, True, True, False]
    assert not any(repeats(frames))


@pytest.mark.parametrize("name", ["NwirePhantomFreehand", "WaterTankBottomTranslationVideoBuffer"])
def test_a_nearly_black_live_image_is_not_taken_for_noise(plus, name):
    frames = itertools.islice(SequenceFile(plus / f"{name}.igs.mha").pixels(), 12)
    assert repeats(frames, frozen_noise=4) == [False] * 12
