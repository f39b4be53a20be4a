import functools
import itertools
from dataclasses import replace

import numpy as np
import pytest
from support import latency_scans as scans

from ultrasound_nodes import load_rig
from ultrasound_nodes.calibration.latency.alignment import Alignment
from ultrasound_nodes.calibration.latency.overlap_kernel import overlap_moments
from ultrasound_nodes.core.clock import to_ns
from ultrasound_nodes.core.errors import CalibrationError
from ultrasound_nodes.core.poses import Pose
from ultrasound_nodes.core.region import Region
from ultrasound_nodes.offline.inputs import open_capture


@functools.cache
def simulated(motion):
    return scans.simulated_scan(motion=motion, seed=7, image_size=(80, 80), pixel_mm=0.4)


@functools.cache
def fanned():
    return scans.drawn_scan(scans.grapes, scans.uneven, turn_deg=(25, 0, 0))


def lag_of(capture, known, **settings):
    return Alignment(**settings).estimate(capture, known).figures["tracker_lag_s"]


@pytest.mark.parametrize(("motion", "lag_s"), [*itertools.product(["hand", "robot"], [-0.2, 1.4])])
def test_within_5_ms_at_the_papers_rates(motion, lag_s):
    capture, known = simulated(motion)
    assert lag_of(scans.lagged(capture, lag_s), known) == pytest.approx(lag_s, abs=0.005)


def test_invalid_poses_gaps_and_glitches_are_passed_over():
    capture, known = simulated("hand")
    faulty = scans.with_tracking_faults(scans.lagged(capture, 0.613))
    assert lag_of(faulty, known) == pytest.approx(0.613, abs=0.005)


def test_a_fan_sweep_with_speckle_that_never_repeats():
    assert lag_of(scans.lagged(fanned(), 0.337), scans.CALIBRATED) == pytest.approx(
        0.337, abs=0.005
    )


def test_cropping_and_pixels_outside_the_region_change_nothing():
    region = Region((10, 6, 72, 80))
    whole = replace(fanned(), infos=[replace(info, region=region) for info in fanned().infos])
    outside = np.pad(np.zeros((80, 72), bool), ((6, 10), (10, 14)), constant_values=True)
    lettered = scans.with_pixels(whole, lambda n, pixels: np.where(outside, np.uint8(n), pixels))
    cropped = replace(
        scans.with_pixels(whole, lambda _, pixels: pixels[4:, 9:]),
        infos=[replace(info, shape=(92, 87), offset_px=(9, 4)) for info in whole.infos],
    )
    first, second = (lag_of(scan, scans.CALIBRATED, voxel_mm=2) for scan in (cropped, lettered))
    assert first == second


def test_only_poses_near_the_known_lag_count():
    capture, known = scans.lagged(fanned(), 3600.1), replace(scans.CALIBRATED, tracker_lag_s=3600)
    first_ns = capture.infos[0].stamp_ns + to_ns(3600 - 0.8)
    last_ns = capture.infos[-1].stamp_ns + to_ns(3600 + 0.8)
    near = replace(capture, poses=[p for p in capture.poses if first_ns <= p.stamp_ns <= last_ns])
    estimator = Alignment(range_s=0.5, voxel_mm=2)
    figures = estimator.estimate(capture, known).figures
    assert figures == estimator.estimate(near, known).figures
    assert figures["tracker_lag_s"] == pytest.approx(3600.1, abs=0.005)


@pytest.mark.parametrize(
    ("motion", "lag_s", "range_s", "message"),
    [
        ("hand", 0.5, 0.5, "edge of the range"),
        ("hand", 2.4, 2, "edge of the range"),
        ("robot", 2.4, 2, "edge of the range"),
        ("robot", 1.8, 2, "equally well.*unequal"),
        ("hand", 100, 2, "clocks do not overlap.*tracker_lag_s"),
    ],
)
def test_a_lag_that_is_out_of_reach_or_has_a_twin_is_refused(motion, lag_s, range_s, message):
    capture, known = simulated(motion)
    with pytest.raises(CalibrationError, match=message):
        lag_of(scans.lagged(capture, lag_s), known, range_s=range_s)


def test_a_robots_twin_lags_are_not_told_apart_by_speckle():
    scan = scans.simulated_scan(
        6, pass_s=2.422, motion="robot", scene="targets", seed=2, image_size=(64, 64), pixel_mm=0.4
    )
    with pytest.raises(CalibrationError, match="equally well"):
        lag_of(scans.lagged(scan[0], 1.4), scan[1])


@pytest.mark.parametrize("motion", ["hand", "robot"])
def test_one_pass_is_refused(motion):
    scan = scans.simulated_scan(1, motion=motion, image_size=(16, 16), pixel_mm=1)
    with pytest.raises(CalibrationError, match=r"one steady pass.*to and fro"):
        lag_of(*scan)


@pytest.mark.parametrize("gain", [0, 1], ids=["black", "frozen"])
def test_images_that_do_not_follow_the_probe_are_refused(gain):
    capture, known = simulated("hand")
    first = next(iter(capture.read()))
    with pytest.raises(CalibrationError, match="makes the images agree"):
        lag_of(scans.with_pixels(capture, lambda *_: gain * first), known)


def test_what_is_missing_is_named():
    capture = fanned()
    for change, message in [
        ({"poses": []}, "no poses"),
        ({"poses": [replace(pose, pose=Pose()) for pose in capture.poses]}, "markers"),
        ({"infos": capture.infos[:3]}, "too few"),
        ({"infos": [replace(i, pixel_spacing_mm=(0, 0)) for i in capture.infos]}, "pixel spacing"),
    ]:
        with pytest.raises(CalibrationError, match=message):
            lag_of(replace(capture, **change), scans.CALIBRATED)
    with pytest.raises(CalibrationError, match="no probe calibration"):
        lag_of(capture, scans.UNCALIBRATED)


def test_a_delay_added_to_the_real_n_wire_scan_is_recovered(plus):
    config = plus / "PlusDeviceSet_NwirePhantomFreehand_vtkVolumeReconstructorTest2.xml"
    capture, rig = open_capture(plus / "NwirePhantomFreehand.igs.mha", load_rig(config))
    known = rig.settings("calibration")
    added_s = lag_of(scans.lagged(capture, 0.437), known) - lag_of(capture, known)
    assert added_s == pytest.approx(0.437, abs=0.005)


def test_the_kernel_equals_its_twin():
    random = np.random.default_rng(0)
    size, headings = np.array([5, 6, 4]), np.array([0.7, -1.0, 0.0, 1.2, -0.4])
    samples = random.uniform(0, [4, 4, 255], (5, 30, 3)).astype(np.float32)
    to_voxels = random.uniform(-0.2, 1, (5, 3, 3))

    places = np.einsum("fij,fsj->fsi", to_voxels, np.dstack([samples[..., :2], np.ones((5, 30))]))
    inside = ((places >= 0) & (places < size - 1)).all(axis=-1, keepdims=True)
    voxels = np.array(list(np.ndindex(*size)))
    shares = np.maximum(1 - abs(places[:, :, None] - voxels), 0).prod(axis=-1) * inside
    forth, back = (shares * np.maximum(side * headings, 0)[:, None, None] for side in (1, -1))
    pairs = np.einsum("fsv,gtv->fsgt", back, forth)
    a, b = samples[None, None, :, :, 2], samples[:, :, None, None, 2]
    twin = [(pairs * term).sum(axis=(1, 2, 3)) for term in (1, a, b, a * a, b * b, a * b)]

    found = overlap_moments(samples.reshape(-1, 3), 30 * np.arange(6), to_voxels, headings, size)
    assert found.any() and not inside.all()
    np.testing.assert_allclose(found, np.transpose(twin), rtol=1e-4)
