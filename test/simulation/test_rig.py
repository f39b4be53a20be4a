import numpy as np
import pytest
from scipy import ndimage
from support.scans import rigid

from ultrasound_nodes import Rig, reconstruct
from ultrasound_nodes.offline.simulated_scan import write_simulated_sequence
from ultrasound_nodes.simulation.rig import IMAGE_TO_PROBE, START_S, SimulatedRig
from ultrasound_nodes.simulation.settings import SimulationSettings

FAR_FROM_THE_SHAPES = rigid(position=(0, 0, 80))


def correlation(first, second):
    return np.corrcoef(first.ravel(), second.ravel())[0, 1]


def view(shift_mm=(0, 0, 0), **settings):
    scanner = SimulatedRig(SimulationSettings(image_size=(128, 200), **settings)).scanner
    noise = np.random.default_rng(abs(hash(shift_mm)))
    return scanner.image(FAR_FROM_THE_SHAPES @ rigid(position=shift_mm), noise)


def test_speckle_stays_with_the_tissue():
    assert correlation(view()[:, 20:], view((20 * 0.15, 0, 0))[:, :-20]) > 0.95
    assert abs(correlation(view(), view((20 * 0.15, 0, 0)))) < 0.1
    assert abs(correlation(view(), view(seed=1))) < 0.1


def test_speckle_is_rayleigh_distributed():
    amplitudes = 10 ** (view() / 5 / 20)
    assert amplitudes.mean() / amplitudes.std() == pytest.approx(1.91, abs=0.12)


def test_speckle_decorrelates_over_the_beams_width():
    narrow = [correlation(view(), view((0, 0, z))) for z in (0.1, 0.6, 3.0)]
    wide = correlation(view(beam_width_mm=2), view((0, 0, 0.6), beam_width_mm=2))
    assert narrow[0] > 0.8 > narrow[1] > 0.1 > abs(narrow[2])
    assert wide > narrow[1] + 0.05


def speeds(motion):
    rig = SimulatedRig(SimulationSettings(motion=motion))
    stamps = [round((START_S + t) * 1e9) for t in np.arange(1, 5, 0.02)]
    positions = np.array([rig.true_image_pose(stamp).position_mm for stamp in stamps])
    return np.linalg.norm(np.diff(positions, axis=0), axis=1) / 0.02


def test_a_robot_keeps_its_speed_and_a_hand_does_not():
    assert speeds("robot").std() < 1e-5
    assert speeds("hand").std() > 1


def test_the_tracker_has_its_own_clock_and_the_stated_noise():
    rig = SimulatedRig(SimulationSettings(lag_s=0.3, tracker_noise_mm=0.2, drift_ppm=1000))
    errors = []
    for tracked in map(rig.tracked_pose, rig.pose_sampling.indices):
        time_s = START_S + (tracked.stamp_ns / 1e9 - START_S - 0.3) / 1.001
        true = rig.true_image_pose(round(time_s * 1e9)).matrix @ np.linalg.inv(IMAGE_TO_PROBE)
        errors.append(tracked.pose.position_mm - true[:3, 3])
    assert np.std(errors) == pytest.approx(0.2, rel=0.1)
    assert abs(np.mean(errors, axis=0)).max() < 0.04


def test_a_scan_gives_back_the_scene_only_with_the_right_lag(tmp_path):
    settings = SimulationSettings(
        image_size=(128, 128), pixel_mm=0.3, pass_s=3, lag_s=0.2, hidden_s=(0.1, 0.3)
    )
    rig = SimulatedRig(settings)
    images, poses = tmp_path / "images.nrrd", tmp_path / "poses.mha"
    write_simulated_sequence(rig, map(rig.image, rig.image_sampling.indices), images, poses)

    def likeness(lag_s):
        volume = reconstruct(images, tracker=poses, rig=Rig().updated({"tracker_lag_s": lag_s}))
        inside = ndimage.binary_erosion(volume.weights > 0, iterations=2)
        assert volume.dropped.keys() == {"invalid_pose"}
        smooth = ndimage.gaussian_filter(volume.voxels.astype(float), 1)
        return correlation(smooth[inside], rig.scanner.truth(volume.grid).voxels[inside])

    assert likeness(0.2) > 0.88 > likeness(0.0) + 0.1
