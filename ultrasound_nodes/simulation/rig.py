"""A simulated probe and tracker. Each sample depends only on the settings and its index."""

import functools
from typing import TYPE_CHECKING

import numpy as np

from ..core.calibration import Calibration
from ..core.clock import NS_PER_S, to_ns
from ..core.geometry import quaternion_product, rotation_about
from ..core.images import Image, ImageInfo
from ..core.poses import Pose, TrackedPose
from .motion import Motion
from .sampling import Sampling
from .settings import SimulationSettings

if TYPE_CHECKING:
    from .scanner import Scanner

# The true calibration, in millimetres.
IMAGE_TO_PROBE = np.array(
    [[0.0, 0.8, 0.6, 60.0], [-1.0, 0.0, 0.0, 19.0], [0.0, -0.6, 0.8, -25.0], [0.0, 0.0, 0.0, 1.0]]
)
# The image clock's reading when the first pass begins.
START_S = 1000.0
# A little tracking before and after, at a phase that no image shares.
_TRACKER_LEAD_S = 0.2537


class SimulatedRig:
    def __init__(self, settings: SimulationSettings, frame_id: str = "Reference") -> None:
        self.settings = settings
        self.frame_id = frame_id
        self._motion = Motion(settings)
        self._probe_in_image = Pose.from_matrix(np.linalg.inv(IMAGE_TO_PROBE))
        duration_s = settings.passes * settings.pass_s
        self.image_sampling = Sampling.of(START_S, settings.image_rate_hz, duration_s)
        self.pose_sampling = Sampling.of(
            START_S + settings.lag_s - _TRACKER_LEAD_S,
            settings.tracker_rate_hz,
            duration_s and duration_s + 2 * _TRACKER_LEAD_S + 1 / settings.tracker_rate_hz,
        )

    @functools.cached_property
    def scanner(self) -> "Scanner":
        from .scanner import Scanner

        return Scanner(self.settings)

    @property
    def calibration(self) -> Calibration:
        """The true probe calibration, with no lag."""
        return Calibration(Pose.from_matrix(IMAGE_TO_PROBE), (self.settings.pixel_mm,) * 2)

    def true_image_pose(self, stamp_ns: int) -> Pose:
        """Where the image with this stamp really lies."""
        half_width_mm = (self.settings.image_size[0] - 1) * self.settings.pixel_mm / 2
        corner = Pose((-half_width_mm, 0.0, 0.0), (0.0, 0.0, 0.0, 1.0))
        return self._motion.face((stamp_ns - to_ns(START_S)) / NS_PER_S) @ corner

    def image(self, index: int) -> Image:
        stamp_ns = self.image_sampling.stamp_ns(index)
        random = np.random.default_rng([self.settings.seed, 1, index])
        pixels = self.scanner.image(self.true_image_pose(stamp_ns).matrix, random)
        spacing_mm = (self.settings.pixel_mm,) * 2
        return Image(ImageInfo(stamp_ns, pixels.shape, spacing_mm, sequence=index), pixels)

    def tracked_pose(self, index: int) -> TrackedPose:
        return self.tracked_pose_at(self.pose_sampling.stamp_ns(index))

    def tracked_pose_at(self, stamp_ns: int) -> TrackedPose:
        """What the tracker reports when its own clock reads `stamp_ns`."""
        settings = self.settings
        time_s = (stamp_ns - to_ns(START_S + settings.lag_s)) / NS_PER_S
        time_s /= 1 + settings.drift_ppm * 1e-6
        if settings.hidden_s and settings.hidden_s[0] <= time_s <= settings.hidden_s[1]:
            return TrackedPose(stamp_ns, Pose(), self.frame_id)
        probe = self.true_image_pose(to_ns(START_S) + to_ns(time_s)) @ self._probe_in_image
        shift, turn = np.random.default_rng([settings.seed, 2, abs(stamp_ns)]).normal(size=(2, 3))
        wobble = rotation_about(np.radians(turn * settings.tracker_noise_deg).tolist())
        position_mm = tuple(probe.position_mm + shift * settings.tracker_noise_mm)
        noisy = Pose(position_mm, quaternion_product(wobble, probe.quaternion))
        return TrackedPose(stamp_ns, noisy, self.frame_id)
