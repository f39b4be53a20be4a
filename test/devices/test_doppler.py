import cv2
import numpy as np
import pytest

from ultrasound_nodes.core.errors import FormatError, SettingError
from ultrasound_nodes.core.images import to_grey
from ultrasound_nodes.devices.doppler import DopplerSettings, ensemble_power, split_overlay

FROM_CENTRE = np.hypot(*(np.indices((96, 128)) - np.array([45.3, 61.6])[:, None, None]))
TISSUE = np.where(FROM_CENTRE > 30, 120, 0).astype(np.uint8)
ON = DopplerSettings(doppler_overlay=True)


def screen(colour, radius=15):
    """A dark lumen with a soft-edged patch of colour in it."""
    cover = np.clip((radius - FROM_CENTRE) / 2 + 0.5, 0, 1)[..., None]
    return np.rint(cover * colour + (1 - cover) * TISSUE[..., None]).astype(np.uint8)


def as_jpeg(pixels, quality):
    encoded = cv2.imencode(".jpg", pixels[..., ::-1], [cv2.IMWRITE_JPEG_QUALITY, quality])[1]
    return cv2.imdecode(encoded, cv2.IMREAD_COLOR)[..., ::-1]


@pytest.mark.parametrize("colour", [(255, 0, 0), (255, 230, 40), (0, 60, 220), (90, 0, 0)])
def test_neither_the_overlay_nor_its_fringe_reaches_the_grey_image(colour):
    grey, power = split_overlay(screen(colour))
    assert np.array_equal(grey, TISSUE)
    assert power[FROM_CENTRE < 14].all() and not power[FROM_CENTRE > 16].any()

    compressed = as_jpeg(screen(colour), 85)
    grey, power = split_overlay(compressed)
    assert not grey[FROM_CENTRE < 16].any()
    assert grey[FROM_CENTRE < 21].max() <= 12
    assert np.array_equal(grey[FROM_CENTRE > 24], to_grey(compressed)[FROM_CENTRE > 24])


def test_power_rises_along_the_colour_map_and_ignores_direction():
    towards = [(90, 0, 0), (255, 0, 0), (255, 128, 0), (255, 255, 60)]
    sums = [int(split_overlay(screen(colour))[1].sum()) for colour in towards]
    assert sums == sorted(set(sums))
    assert sums == [split_overlay(screen(colour[::-1]))[1].sum() for colour in towards]


def test_the_colour_bar_is_neither_flow_nor_tissue():
    pixels = screen((255, 0, 0))
    pixels[10:40, 4:10] = (255, 200, 0)
    settings = DopplerSettings(doppler_overlay=True, doppler_colour_bar=(4, 10, 6, 30))
    grey, power = settings.separated(pixels)
    assert np.array_equal(power, ON.separated(screen((255, 0, 0)))[1])
    assert not grey[10:40, 4:10].any()


def test_a_tinted_image_needs_a_higher_threshold():
    sepia = np.full((8, 8, 3), (150, 125, 100), np.uint8)
    assert not split_overlay(sepia)[0].any()
    assert np.array_equal(split_overlay(sepia, chroma=60)[0], to_grey(sepia))


def test_every_layout_of_pixels():
    pixels = screen((255, 0, 0))
    grey, power = DopplerSettings().separated(pixels)
    assert power is None and np.array_equal(grey, to_grey(pixels))
    for plain in (TISSUE, TISSUE[..., None]):
        grey, power = ON.separated(plain)
        assert power is None and np.array_equal(grey, TISSUE)
    assert np.array_equal(ON.separated(np.dstack([pixels, TISSUE]))[0], TISSUE)
    grey, power = ON.separated((pixels.astype(np.uint16) * 257).astype(">u2"))
    assert np.array_equal(grey, TISSUE.astype(np.uint16) * 257) and power.max() == 65535 // 3
    with pytest.raises(FormatError, match="float"):
        ON.separated(pixels.astype(float))


@pytest.mark.parametrize("is_complex", [True, False])
def test_clutter_60_db_above_the_blood_is_removed(is_complex):
    random = np.random.default_rng(0)
    shots = np.arange(12)[:, None, None]
    starts = random.uniform(0, 2 * np.pi, (2, 32, 32))
    clutter = 20_000 * np.exp(1j * (starts[0] + 0.01 * shots))
    blood = 20 * np.exp(1j * (starts[1] + 2.0 * shots)) * (np.arange(32) < 16)

    def power(ensemble):
        return ensemble_power(ensemble if is_complex else ensemble.real * np.sqrt(2))

    assert power(clutter + blood)[:, 16:].max() <= 1
    # All of the blood's power is in the 9 of 12 dimensions that the filter passes.
    assert power(clutter + blood)[:, :16].mean() == pytest.approx(400 * 12 / 9, rel=0.1)
    assert power(clutter + 2 * blood).sum() / power(blood).sum() == pytest.approx(4, rel=0.02)


def test_the_scale_is_fixed_and_saturates():
    noise = np.random.default_rng(1).normal(size=(8, 40, 40))
    assert ensemble_power(noise, full_scale=65.535).mean() == pytest.approx(1000, rel=0.05)
    noise[3, 0, 0] = np.nan
    loud = ensemble_power(noise * 1e6)
    assert loud.dtype == np.uint16 and loud[0, 0] == 0 and (loud[1:] == 65535).all()


def test_an_unusable_ensemble_is_refused():
    with pytest.raises(FormatError, match="at least 4 shots"):
        ensemble_power(np.zeros((3, 4, 4)))
    with pytest.raises(FormatError, match="shape"):
        ensemble_power(np.zeros((8, 4)))
    with pytest.raises(SettingError, match="full scale"):
        ensemble_power(np.zeros((8, 4, 4)), full_scale=0)
