"""A folder of images, a video or a DICOM cine, with a CSV of poses, as a sweep."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from ..core import drops
from ..core.arrays import Array
from ..core.capture import Capture
from ..core.clock import to_ns
from ..core.errors import CalibrationError, FormatError
from ..core.images import ImageInfo
from ..core.poses import TrackedPose
from ..core.sweep import Sweep
from ..devices.depth import scale_misfit
from ..formats.dicom_cine import is_dicom
from ..formats.image_folder import pictures_in
from ..formats.input_files import refuse_special
from ..formats.kinds import is_storage_file
from ..formats.pose_csv import read_pose_csv
from ..formats.video_file import VIDEO_SUFFIXES
from ..rig.rig import Rig
from .captures import capture_of
from .placing import placed_sweep
from .pose_matching import matched
from .recorded_frames import recorded_frames
from .units import doubt_of_poses, rescaled

_Infos = list[tuple[int, ImageInfo]]


def is_image_input(path: Path) -> bool:
    """False for bags and sequence files."""
    if path.exists():
        refuse_special(path)
    if not path.is_dir():
        return path.suffix.lower() in VIDEO_SUFFIXES or is_dicom(path)
    if any(p.name == "metadata.yaml" or is_storage_file(p) for p in path.iterdir()):
        return False
    return bool(pictures_in(path)) or any(map(is_dicom, path.iterdir()))


class ImageFilesScan:
    """The rig's `opencv` settings apply to a folder or a video, and its `dicom` ones to a cine."""

    def __init__(self, path: Path, tracker: Path | None, rig: Rig) -> None:
        self.path, self.rig, self._tracker = path, rig, tracker
        rows = read_pose_csv(tracker) if tracker else []
        # A unit that the table names is believed, however small the scan.
        self._reach_mm = math.inf if any(row.has_unit for row in rows) else None
        self._recorded = recorded_frames(path, rig)
        self._lag_ns = to_ns(rig.settings("calibration").tracker_lag_s)
        frames = self._recorded.frames
        self._match = matched(frames, tracker, rows, self._lag_ns) if tracker else None

    def sweep(self) -> Sweep:
        if not self._match:
            raise CalibrationError(f"{self.path} holds no poses. Give a CSV file with --tracker.")
        if not self._match.has_times and (
            self._lag_ns or self.rig.settings("compounding").auto_latency
        ):
            raise FormatError(
                f"Neither {self.path} nor {self._tracker} has times, which a lag needs. Add a "
                "column of times, set opencv.rate_hz, or use --latency 0."
            )
        infos = self._stamped()
        dropped = Counter(info for info in self._recorded.infos if isinstance(info, str))
        dropped[drops.NO_POSE] += len(self._recorded.infos) - dropped.total() - len(infos)
        fitting = self._at_calibrated_depth(infos)
        dropped[drops.OTHER_DEPTH] += len(infos) - len(fitting)
        sweep = placed_sweep(
            self.rig, self._poses(), fitting, self._pixels, dropped, reach_mm=self._reach_mm
        )
        return replace(sweep, notes=(*self._match.notes, *sweep.notes))

    def capture(self) -> Capture:
        tracker = self.rig.settings("tracker")
        poses = rescaled(self._poses(), tracker.position_scale)
        # No calibration can be found from so little motion, so a doubt is enough.
        if tracker.check_units and (doubt := doubt_of_poses(poses, math.inf, self._reach_mm)):
            raise CalibrationError(f"{self._tracker}: {doubt.text}")
        return capture_of(self.rig, poses, self._stamped(), self._pixels)

    def _at_calibrated_depth(self, infos: _Infos) -> _Infos:
        calibration = self.rig.settings("calibration").calibration()
        imager = self.rig.settings("us_image")
        misfits = [scale_misfit(info, calibration, imager) for _, info in infos]
        if misfits and all(misfits):
            raise CalibrationError(f"{self.path}: {misfits[0]}")
        return [entry for entry, misfit in zip(infos, misfits, strict=True) if not misfit]

    def _poses(self) -> list[TrackedPose]:
        frame_id = self.rig.settings("tracker").reference_frame or "Reference"
        poses = sorted(self._match.poses if self._match else (), key=lambda entry: entry[0])
        return [TrackedPose(stamp_ns, pose, frame_id) for stamp_ns, pose in poses]

    def _stamped(self) -> _Infos:
        imager, infos = self.rig.settings("us_image"), []
        for frame, info in enumerate(self._recorded.infos):
            if isinstance(info, str):
                continue
            stamp_ns = self._match.stamps_ns[frame] if self._match else info.stamp_ns
            if stamp_ns is not None:
                infos.append((frame, imager.described(replace(info, stamp_ns=stamp_ns))))
        return infos

    def _pixels(self) -> Iterator[tuple[int, Array]]:
        imager, recorded = self.rig.settings("us_image"), self._recorded
        for frame, (info, pixels) in enumerate(zip(recorded.infos, recorded.read(), strict=False)):
            if not isinstance(info, str):
                yield frame, imager.converted(info, imager.separated(pixels)[0])
