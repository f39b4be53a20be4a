"""The calibration stage: poses and image stamps in, one FramePose per image out."""

from collections.abc import Iterable

from ..core import drops
from ..core.calibration import FramePose
from ..core.clock import to_ns
from ..core.images import ImageInfo
from ..core.poses import TrackedPose
from .pose_track import PoseTrack
from .settings import CalibrationSettings


class FrameLocator:
    def __init__(self, settings: CalibrationSettings, poses: Iterable[TrackedPose] = ()) -> None:
        self.track = PoseTrack(poses, max_gap_s=settings.max_gap_s)
        self.calibrate(settings)

    def calibrate(self, settings: CalibrationSettings) -> None:
        self.calibration = settings.calibration() if settings.is_calibrated else None
        self._lag_ns = to_ns(settings.tracker_lag_s)

    def is_ready(self, info: ImageInfo) -> bool:
        """Whether waiting for more poses would leave the answer as it is."""
        return self.track.reaches(info.stamp_ns + self._lag_ns)

    def locate(self, info: ImageInfo) -> FramePose:
        calibration, frame_id = self.calibration, self.track.frame_id
        if calibration is None:
            return FramePose(info.stamp_ns, frame_id, drops.UNCALIBRATED)
        probe = self.track.at(info.stamp_ns + self._lag_ns)
        if isinstance(probe, str):
            return FramePose(info.stamp_ns, frame_id, probe)
        spacing_mm = (
            calibration.pixel_spacing_mm if calibration.has_spacing else info.pixel_spacing_mm
        )
        if not min(spacing_mm) > 0:
            return FramePose(info.stamp_ns, frame_id, drops.NO_PIXEL_SPACING)
        image = probe @ calibration.image_in_probe
        return FramePose(info.stamp_ns, frame_id, "", probe, image, spacing_mm, calibration.shear)
