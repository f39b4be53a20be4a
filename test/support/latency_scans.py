"""Scans with a known lag: the simulator's, and drawn ones that share no code with it."""

from dataclasses import replace

import numpy as np
from scipy import ndimage
from scipy.spatial.transform import Rotation

from ultrasound_nodes.calibration.settings import CalibrationSettings
from ultrasound_nodes.core.capture import Capture
from ultrasound_nodes.core.clock import to_ns
from ultrasound_nodes.core.images import ImageInfo
from ultrasound_nodes.core.poses import Pose, TrackedPose
from ultrasound_nodes.simulation.rig import SimulatedRig
from ultrasound_nodes.simulation.settings import SimulationSettings

# Gooding's rates.
FRAMES, IMAGE_HZ, POSE_HZ = 180, 12.5, 72.0
DURATION_S = FRAMES / IMAGE_HZ
START_NS = 1_700_000_000 * 10**9

SIZE_PX, PIXEL_MM = 96, 0.4
IMAGE_TO_PROBE = np.eye(4)
IMAGE_TO_PROBE[:3, :3] = Rotation.from_rotvec([0.4, -1.1, 0.7]).as_matrix()
IMAGE_TO_PROBE[:3, 3] = (12, -40, 25)
CALIBRATED = CalibrationSettings(image_to_probe_rigid=tuple(IMAGE_TO_PROBE.ravel()))
UNCALIBRATED = CalibrationSettings()


def simulated_scan(passes=4, **settings):
    """The simulator's scan at the paper's rates, with no lag, and its probe calibration."""
    defaults = {
        "passes": passes,
        "pass_s": DURATION_S / passes,
        "image_rate_hz": IMAGE_HZ,
        "tracker_rate_hz": POSE_HZ,
        "tracker_noise_mm": 0.1,
    }
    rig = SimulatedRig(SimulationSettings(**defaults | settings))
    images = [rig.image(index) for index in rig.image_sampling.indices]
    poses = [rig.tracked_pose(index) for index in rig.pose_sampling.indices]
    capture = Capture([i.info for i in images], lambda: (i.pixels for i in images), poses)
    return capture, CalibrationSettings(image_to_probe=tuple(rig.calibration.matrix.ravel()))


def lagged(capture, lag_s):
    poses = [replace(pose, stamp_ns=pose.stamp_ns + to_ns(lag_s)) for pose in capture.poses]
    return replace(capture, poses=poses)


def with_pixels(capture, change):
    """`change(index, pixels)` gives each new image."""
    images = [change(index, pixels) for index, pixels in enumerate(capture.read())]
    return replace(capture, read=lambda: images)


def with_tracking_faults(capture, seed=0):
    """A twentieth of the poses invalid, a hidden marker, a silent tracker and three glitches."""
    random = np.random.default_rng(seed)
    poses = list(capture.poses)
    count = len(poses)
    for index in [*random.choice(count, count // 20), *range(count // 4, count // 4 + 50)]:
        poses[index] = replace(poses[index], pose=Pose())
    for index in random.choice(count, 3):
        poses[index] = replace(poses[index], pose=Pose((300, -200, 90), (0, 0, 0, 1)))
    del poses[2 * count // 3 : 2 * count // 3 + 40]
    return replace(capture, poses=poses)


def uneven(time_s):
    """To and fro between -1 and 1, never twice alike."""
    return (0.8 + 0.2 * np.sin(0.9 * time_s)) * np.sin(2.1 * time_s + 0.7 * np.sin(0.53 * time_s))


def regular(time_s):
    return np.sin(2 * np.pi * time_s / 1.7)


def steady(time_s):
    return 2 * time_s / DURATION_S - 1


def still(time_s):
    return 0.0


def jerks(time_s, starts_s=(1.53, 4.21, 6.02, 9.37, 12.16), duration_s=0.15):
    parts = np.clip((time_s - np.array(starts_s)) / duration_s, 0, 1)
    return ((1 - np.cos(np.pi * parts)) / 2 * (-1) ** np.arange(len(parts))).sum()


def grapes(points):
    """Dark balls in a bright gel."""
    balls = [((12, 14, -4), 6), ((26, 24, 5), 7), ((22, 8, 10), 3)]
    inside = np.any([np.linalg.norm(points - centre, axis=-1) < r for centre, r in balls], axis=0)
    return np.where(inside, 15.0, 90.0)


def floor(points):
    """A sloping floor in black water, and its fainter reverberation."""
    below = points[..., 1] - 0.2 * points[..., 0] - 12
    return 150 * np.exp(-((below / 0.5) ** 2)) + 45 * np.exp(-(((below - 9) / 0.7) ** 2))


def wire(points):
    return 200 * np.exp(-(((points[..., 0] - 19) / 1.2) ** 2) - ((points[..., 1] - 18) / 0.5) ** 2)


def drawn_scan(scene, progress, stroke_mm=(0, 0, 0), turn_deg=(0, 0, 0), seed=0):
    """A scan with no lag. The speckle is new in each image, and the images' stamps are uneven."""
    random = np.random.default_rng(seed)

    def image_pose(time_s):
        matrix = np.eye(4)
        turn = np.radians(turn_deg) * progress(time_s)
        matrix[:3, :3] = Rotation.from_rotvec(turn).as_matrix()
        matrix[:3, 3] = np.multiply(stroke_mm, progress(time_s))
        return matrix

    y, x = np.mgrid[:SIZE_PX, :SIZE_PX] * PIXEL_MM
    plane = np.stack([x, y, 0 * x, 0 * x + 1], axis=-1)
    infos, images, poses = [], [], []
    for time_s in np.arange(FRAMES) / IMAGE_HZ + random.uniform(0, 0.01, FRAMES):
        echo = scene(plane @ image_pose(time_s)[:3].T) * random.rayleigh(0.8, x.shape)
        echo = ndimage.gaussian_filter(echo + random.exponential(2, x.shape), 0.6)
        images.append(np.clip(echo, 0, 255).astype(np.uint8))
        infos.append(ImageInfo(START_NS + to_ns(time_s), x.shape, (PIXEL_MM,) * 2))
    for time_s in np.arange(-2.503, DURATION_S + 2.5, 1 / POSE_HZ):
        probe = image_pose(time_s) @ np.linalg.inv(IMAGE_TO_PROBE)
        probe[:3, 3] += random.normal(0, 0.1, 3)
        poses.append(TrackedPose(START_NS + to_ns(time_s), Pose.from_matrix(probe)))
    return Capture(infos, lambda: images, poses)
