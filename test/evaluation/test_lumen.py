import numpy as np
import pytest
from scipy import ndimage

from ultrasound_nodes import ImageInfo, Placement, Sweep
from ultrasound_nodes.core.errors import SettingError
from ultrasound_nodes.evaluation.lumen import find_lumen, track_lumen
from ultrasound_nodes.simulation.rig import SimulatedRig
from ultrasound_nodes.simulation.settings import SimulationSettings


def drawn(*vessels, spacing=(0.15, 0.15), turn=0.0):
    """24 mm square. A vessel is its centre and its two radii, in a linear grey scale."""
    x, y = np.meshgrid(np.arange(0, 24, spacing[0]), np.arange(0, 24, spacing[1]))
    image = np.full(x.shape, 110.0)
    for centre_x, centre_y, first, second in vessels:
        turned = (x - centre_x + 1j * (y - centre_y)) * np.exp(-1j * turn)
        outside_mm = (np.hypot(turned.real / first, turned.imag / second) - 1) * second
        wall = np.clip(outside_mm / 0.3 + 0.5, 0, 1)
        image = np.where(outside_mm < 0.9, 10 + 190 * wall, image)
    return image + np.random.default_rng(0).normal(0, 5, x.shape)


def sweep_of(frames, pixel_mm=0.15):
    matrix = np.diag([pixel_mm, pixel_mm, 1, 1])
    placements = [Placement(ImageInfo(n, frame.shape), matrix) for n, frame in enumerate(frames)]
    return Sweep(placements, lambda: frames)


@pytest.mark.parametrize("spacing", [(0.15, 0.15), (0.25, 0.1)])
@pytest.mark.parametrize("radii", [(1.5, 1.5), (3.03, 3.03), (4.2, 2.8), (7, 6)])
def test_a_drawn_ellipse_is_measured_below_a_pixel(spacing, radii):
    image = drawn((11.37, 12.21, *radii), spacing=spacing, turn=0.5)
    lumen = find_lumen(image, spacing, grey_per_db=None)
    assert lumen.centre_mm == pytest.approx((11.37, 12.21), abs=0.02)
    assert lumen.axes_mm == pytest.approx(2 * np.array(radii), abs=0.05)


@pytest.mark.parametrize("filler", [np.nan, 10])
def test_part_of_the_wall_may_be_empty_or_in_shadow(filler):
    image = drawn((12, 12, 3, 3))
    image[80:, 72:88] = filler
    assert find_lumen(image, 0.15, grey_per_db=None).diameter_mm == pytest.approx(6, abs=0.05)


def test_the_widest_lumen_is_taken_unless_another_is_pointed_at():
    image = drawn((6, 6, 2, 2), (16, 16, 4, 4))
    assert find_lumen(image, 0.15).centre_mm == pytest.approx((16, 16), abs=0.05)
    assert find_lumen(image, 0.15, near=(7, 5)).centre_mm == pytest.approx((6, 6), abs=0.05)
    assert find_lumen(image, 0.15, near=(22, 2)) is None


def test_no_lumen_is_made_up():
    hole, shadow = drawn(), drawn()
    hole[60:100, 60:100], shadow[:, 60:100] = np.nan, 5
    scanner = SimulatedRig(SimulationSettings(image_size=(128, 128))).scanner
    elsewhere = np.eye(4)
    elsewhere[2, 3] = 80
    speckle = scanner.image(elsewhere, np.random.default_rng(0))
    blank = np.zeros((50, 50))
    images = [hole, shadow, speckle, blank, blank * np.nan, blank[:1, :1], drawn((0, 12, 3, 3))]
    assert [find_lumen(image, 0.15) for image in images] == [None] * len(images)
    with pytest.raises(SettingError, match="spacing"):
        find_lumen(blank, 0)


def test_a_vessel_is_followed_past_a_wider_one_and_through_a_loss():
    radii = 2 + 0.2 * np.sin(np.arange(10))
    frames = [drawn((4 + 1.5 * n, 5, r, r), (12, 17, 4, 4)) for n, r in enumerate(radii)]
    frames[4], radii[4] = drawn((12, 17, 4, 4)), np.nan
    stamps_ns, diameters_mm = track_lumen(sweep_of(frames), near=(4, 5), grey_per_db=None)
    assert stamps_ns.tolist() == list(range(10))
    assert diameters_mm == pytest.approx(2 * radii, abs=0.03, nan_ok=True)


@pytest.mark.parametrize("pixel_mm", [0.15, 0.25])
def test_the_simulated_carotid_is_tracked_within_a_twentieth_of_a_millimetre(pixel_mm):
    size = (round(16 / pixel_mm), round(20 / pixel_mm))
    rig = SimulatedRig(
        SimulationSettings("carotid", seed=7, image_size=size, pixel_mm=pixel_mm, pass_s=3)
    )
    images = [rig.image(index) for index in rig.image_sampling.indices]
    track = track_lumen(sweep_of([image.pixels for image in images], pixel_mm))
    errors_mm = track.diameters_mm / 2 - [rig.true_radius_mm(i.info.stamp_ns) for i in images]
    assert np.sqrt(np.mean(errors_mm**2)) < 0.04
    assert np.abs(errors_mm).max() < 0.1


def test_a_slice_with_holes_and_an_empty_border():
    settings = SimulationSettings("carotid", image_size=(72, 88), pixel_mm=0.25, pulsation_mm=0)
    image = SimulatedRig(settings).image(40).pixels.astype(float)
    image[np.random.default_rng(0).random(image.shape) < 0.01] = np.nan
    image = ndimage.shift(image, (5, 9), order=0, cval=np.nan)
    assert find_lumen(image, 0.25).diameter_mm == pytest.approx(6, abs=0.1)
