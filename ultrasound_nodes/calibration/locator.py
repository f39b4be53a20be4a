"""The calibration stage: poses and image stamps in, one FramePose per image out."""

import math
from collections.abc import Iterable

from ..core import drops
from ..core.calibration import FramePose
from ..core.clock import to_ns
from ..core.images import SAME_SPACING, ImageInfo, spacing_change
from ..core.poses import TrackedPose
from .pose_track import PoseTrack
from .settings import CalibrationSettings

# How far a fitted scale may be from the scanner's own at the same depth.
_FIT_TOLERANCE = 0.05


class FrameLocator:
    def __init__(self, settings: CalibrationSettings, poses: Iterable[TrackedPose] = ()) -> None:
        self.track = PoseTrack(poses, max_gap_s=settings.max_gap_s)
        self.calibrate(settings)

    def calibrate(self, settings: CalibrationSettings) -> None:
        self.calibration = settings.calibration() if settings.is_calibrated else None
        self._lag_ns = to_ns(settings.tracker_lag_s)
        # The images' own spacing at the depth that a fitted scale is taken to hold at.
        self.stated_mm: tuple[float, ...] = ()

    def is_ready(self, info: ImageInfo) -> bool:
        """Whether waiting for more poses would leave the answer as it is."""
        stamp_ns = info.stamp_ns + self._lag_ns
        return self.track.reaches(stamp_ns) and not self.track.may_change(stamp_ns)

    def locate(self, info: ImageInfo) -> FramePose:
        calibration, frame_id = self.calibration, self.track.frame_id
        if calibration is None:
            return FramePose(info.stamp_ns, frame_id, drops.UNCALIBRATED)
        if calibration.has_spacing and self._is_other_depth(info, calibration.pixel_spacing_mm):
            return FramePose(info.stamp_ns, frame_id, drops.OTHER_DEPTH)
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

    def _is_other_depth(self, info: ImageInfo, fitted_mm: tuple[float, ...]) -> bool:
        """A fitted scale holds at one depth: that of the first image, until one fits it better."""
        stated_mm = info.pixel_spacing_mm
        if not all(0 < spacing < math.inf for spacing in stated_mm):
            return False
        known_mm = self.stated_mm or stated_mm
        misfit = spacing_change(fitted_mm, stated_mm)
        if misfit < min(_FIT_TOLERANCE, spacing_change(fitted_mm, known_mm)):
            known_mm = stated_mm
        self.stated_mm = known_mm
        return spacing_change(known_mm, stated_mm) > SAME_SPACING
