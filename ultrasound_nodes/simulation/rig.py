"""A simulated probe, tracker and patient. A sample depends only on the settings and its index."""

import functools
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.arrays import Array
from ..core.calibration import Calibration
from ..core.clock import NS_PER_S, to_ns
from ..core.errors import SettingError
from ..core.force import ProbeForce
from ..core.geometry import quaternion_product, rotation_about
from ..core.grid import Grid
from ..core.images import Image, ImageInfo
from ..core.poses import Pose, TrackedPose
from ..core.region import Region
from ..core.signals import DopplerImage, Samples, Signal
from ..core.volume import Volume
from .blocks import blocks
from .flow import flow_at, power_image
from .heart import Heart, SyntheticHeart, ecg_mv
from .limb.probe import Probe
from .motion import Motion
from .recorded_heart import RecordedHeart
from .sampling import Sampling
from .scenes import Shape, pulsating_lumen
from .settings import SimulationSettings

if TYPE_CHECKING:
    from .limb.scene import LimbScene
    from .scanner import Scanner

# The true calibration, in millimetres.
IMAGE_TO_PROBE = np.array(
    [[0.0, 0.8, 0.6, 60.0], [-1.0, 0.0, 0.0, 19.0], [0.0, -0.6, 0.8, -25.0], [0.0, 0.0, 0.0, 1.0]]
)
# The image clock's reading when the first pass begins.
START_S = 1000.0
# A little tracking before and after, at a phase that no image shares.
_TRACKER_LEAD_S = 0.2537
# Doppler images have stamps of their own, too.
_DOPPLER_OFFSET_S = 0.0137
# The pulse and the ECG run for this long before and after a scan.
SIGNAL_MARGIN_S = 4.0
_ECG_RATE_HZ = 250.0


class SimulatedRig:
    def __init__(
        self, settings: SimulationSettings, frame_id: str = "Reference", pulse: Signal | None = None
    ) -> None:
        self.settings = settings
        self.frame_id = frame_id
        self.limb_scene = _limb_scene(settings)
        self._motion = self.limb_scene or Motion(settings)
        shape = settings.probe_shape if self.limb_scene else "linear"
        self._probe = Probe(shape, settings.image_size, settings.pixel_mm)
        self._probe_in_image = Pose.from_matrix(np.linalg.inv(IMAGE_TO_PROBE))
        duration_s = settings.passes * settings.pass_s
        self.image_sampling = Sampling.of(START_S, settings.image_rate_hz, duration_s)
        self.pose_sampling = Sampling.of(
            START_S + settings.lag_s - _TRACKER_LEAD_S,
            settings.tracker_rate_hz,
            duration_s and duration_s + 2 * _TRACKER_LEAD_S + 1 / settings.tracker_rate_hz,
        )
        self.doppler_sampling = Sampling.of(
            START_S + _DOPPLER_OFFSET_S, settings.doppler_rate_hz, duration_s
        )
        self.heart: Heart = (
            SyntheticHeart(settings)
            if pulse is None
            else RecordedHeart(pulse, -SIGNAL_MARGIN_S - settings.pulse_start_s)
        )

    @property
    def has_heart(self) -> bool:
        """Whether anything in the scene pulsates."""
        return pulsating_lumen(self.settings.scene) is not None

    @functools.cached_property
    def scanner(self) -> "Scanner":
        from .scanner import Scanner

        return Scanner(self.settings)

    @property
    def calibration(self) -> Calibration:
        """The true probe calibration, with no lag."""
        return Calibration(Pose.from_matrix(IMAGE_TO_PROBE), (self.settings.pixel_mm,) * 2)

    @property
    def region(self) -> Region:
        return self._probe.region

    def truth(self, grid: Grid) -> Volume:
        """The scene at rest."""
        return (self.limb_scene.limb if self.limb_scene else self.scanner).truth(grid)

    def true_image_pose(self, stamp_ns: int) -> Pose:
        """Where the image with this stamp really lies."""
        first = self._probe.first_pixel
        corner = Pose((first.real, first.imag, 0.0), (0.0, 0.0, 0.0, 1.0))
        return self._motion.face(_scan_time_s(stamp_ns)) @ corner

    def image(self, index: int) -> Image:
        stamp_ns = self.image_sampling.stamp_ns(index)
        random = np.random.default_rng([self.settings.seed, 1, index])
        if self.limb_scene:
            pixels = self.limb_scene.image(_scan_time_s(stamp_ns), random)
        else:
            swell_mm = self._swell_mm(stamp_ns) if self.has_heart else 0.0
            pixels = self.scanner.image(self.true_image_pose(stamp_ns).matrix, random, swell_mm)
        spacing_mm = (self.settings.pixel_mm,) * 2
        info = ImageInfo(stamp_ns, pixels.shape, spacing_mm, self.region, sequence=index)
        return Image(info, pixels)

    def tracked_pose(self, index: int) -> TrackedPose:
        return self.tracked_pose_at(self.pose_sampling.stamp_ns(index))

    def tracked_pose_at(self, stamp_ns: int) -> TrackedPose:
        """What the tracker reports when its own clock reads `stamp_ns`."""
        settings = self.settings
        time_s = self._tracker_time_s(stamp_ns)
        if settings.hidden_s and settings.hidden_s[0] <= time_s <= settings.hidden_s[1]:
            return TrackedPose(stamp_ns, Pose(), self.frame_id)
        probe = self.true_image_pose(to_ns(START_S) + to_ns(time_s)) @ self._probe_in_image
        shift, turn = np.random.default_rng([settings.seed, 2, abs(stamp_ns)]).normal(size=(2, 3))
        wobble = rotation_about(np.radians(turn * settings.tracker_noise_deg).tolist())
        position_mm = tuple(probe.position_mm + shift * settings.tracker_noise_mm)
        noisy = Pose(position_mm, quaternion_product(wobble, probe.quaternion))
        return TrackedPose(stamp_ns, noisy, self.frame_id)

    def force(self, index: int) -> ProbeForce:
        """What a force sensor reports with the pose of this index."""
        if not self.limb_scene:
            raise SettingError(f"Nothing is pressed in the scene {self.settings.scene}. Use limb.")
        stamp_ns = self.pose_sampling.stamp_ns(index)
        random = np.random.default_rng([self.settings.seed, 9, abs(stamp_ns)])
        return ProbeForce(stamp_ns, self.limb_scene.force_n(self._tracker_time_s(stamp_ns), random))

    def true_radius_mm(self, stamp_ns: int) -> float:
        """The lumen's radius in the image with this stamp."""
        return self._lumen.radius + self._swell_mm(stamp_ns)

    def doppler_image(self, index: int) -> DopplerImage:
        settings = self.settings
        stamp_ns = self.doppler_sampling.stamp_ns(index)
        power = power_image(
            self._lumen,
            self._swell_mm(stamp_ns),
            flow_at(self.heart, self._heart_time_s(stamp_ns)),
            self.true_image_pose(stamp_ns).matrix,
            np.subtract(settings.image_size, 1) * settings.pixel_mm,
            np.random.default_rng([settings.seed, 4, abs(index)]),
        )
        return DopplerImage(stamp_ns, power)

    def pulse_blocks(self, from_ns: int | None = None) -> Iterator[Samples]:
        def read(stamps_ns: Array) -> tuple[Array, Array]:
            return self.heart.reading(_scan_time_s(stamps_ns))

        return blocks(self._signal_sampling(self.heart.rate_hz), read, "PLETH", "", from_ns)

    def ecg_blocks(self, from_ns: int | None = None) -> Iterator[Samples]:
        """The ECG keeps the images' time: only the pulse is delayed."""

        def read(stamps_ns: Array) -> tuple[Array, Array]:
            values = ecg_mv(self.heart, self._heart_time_s(stamps_ns), self.settings.seed)
            return values, np.zeros(len(values), np.uint8)

        return blocks(self._signal_sampling(_ECG_RATE_HZ), read, "II", "mV", from_ns)

    @property
    def _lumen(self) -> Shape:
        if (lumen := pulsating_lumen(self.settings.scene)) is None:
            raise SettingError(f"Nothing pulsates in the scene {self.settings.scene}. Use carotid.")
        return lumen

    def _tracker_time_s(self, stamp_ns: int) -> float:
        time_s = (stamp_ns - to_ns(START_S + self.settings.lag_s)) / NS_PER_S
        return time_s / (1 + self.settings.drift_ppm * 1e-6)

    def _heart_time_s(self, image_stamp_ns: Any) -> Any:
        return _scan_time_s(image_stamp_ns) + self.settings.pulse_delay_s

    def _swell_mm(self, stamp_ns: int) -> float:
        level = self.heart.level(np.array([self._heart_time_s(stamp_ns)]))
        return self.settings.pulsation_mm * (float(level[0]) - 0.5)

    def _signal_sampling(self, rate_hz: float) -> Sampling:
        scan_s = self.settings.passes * self.settings.pass_s
        duration_s = scan_s and scan_s + 2 * SIGNAL_MARGIN_S
        return Sampling.of(START_S - SIGNAL_MARGIN_S, rate_hz, duration_s)


def _scan_time_s(stamp_ns: Any) -> Any:
    """Of one stamp on the images' clock, or of an array of them."""
    return (stamp_ns - to_ns(START_S)) / NS_PER_S


def _limb_scene(settings: SimulationSettings) -> "LimbScene | None":
    if settings.scene != "limb":
        return None
    # It imports numba, which the other scenes' trackers can do without.
    from .limb.scene import LimbScene

    return LimbScene(settings)
