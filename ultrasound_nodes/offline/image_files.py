"""A folder of images, a video or a DICOM cine, with a CSV of poses, as a sweep."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from ..core import drops
from ..core.arrays import Array
from ..core.capture import Capture
from ..core.clock import to_ns
from ..core.errors import CalibrationError, FormatError
from ..core.images import Image, ImageInfo
from ..core.poses import TrackedPose
from ..core.sweep import Sweep
from ..formats.image_folder import pictures_in, read_picture
from ..formats.pose_csv import read_pose_csv
from ..formats.video_file import VIDEO_SUFFIXES, video_frames
from ..rig.rig import Rig
from .captures import capture_of
from .placing import placed_sweep
from .pose_matching import ASSUMED_PERIOD_NS, Frames, matched

_BAG_SUFFIXES = (".mcap", ".db3", ".bag")


def is_image_input(path: Path) -> bool:
    """False for bags and sequence files."""
    if path.is_dir():
        is_bag = any(p.name == "metadata.yaml" or p.suffix in _BAG_SUFFIXES for p in path.iterdir())
        return not is_bag and bool(pictures_in(path))
    return path.suffix.lower() in VIDEO_SUFFIXES


class ImageFilesScan:
    def __init__(self, path: Path, tracker: Path | None, rig: Rig) -> None:
        self.path, self.rig, self._tracker = path, rig, tracker
        self._files = pictures_in(path) if path.is_dir() else []
        self._infos = [image.info for image in self._images()]
        stamps = [] if self._files else [info.stamp_ns for info in self._infos]
        frames = Frames(path, len(self._infos), stamps, [file.name for file in self._files])
        lag_ns = to_ns(rig.settings("calibration").tracker_lag_s)
        self._match = matched(frames, tracker, read_pose_csv(tracker), lag_ns) if tracker else None

    def _images(self) -> Iterator[Image]:
        frames = (
            ((n * ASSUMED_PERIOD_NS, read_picture(file)) for n, file in enumerate(self._files))
            if self._files
            else video_frames(self.path)
        )
        return (Image(ImageInfo(stamp, pixels.shape[:2]), pixels) for stamp, pixels in frames)

    def sweep(self) -> Sweep:
        if not self._match:
            raise CalibrationError(f"{self.path} holds no poses. Give a CSV file with --tracker.")
        if self.rig.settings("calibration").tracker_lag_s and not self._match.has_times:
            raise FormatError(f"{self._tracker} has no times, which a lag needs.")
        infos = self._stamped()
        dropped = Counter({drops.NO_POSE: len(self._infos) - len(infos)})
        return placed_sweep(self.rig, self._poses(), infos, self._pixels, dropped)

    def capture(self) -> Capture:
        return capture_of(self.rig, self._poses(), self._stamped(), self._pixels)

    def _poses(self) -> list[TrackedPose]:
        frame_id = self.rig.settings("tracker").reference_frame or "Reference"
        return [TrackedPose(s, p, frame_id) for s, p in (self._match.poses if self._match else ())]

    def _stamped(self) -> list[tuple[int, ImageInfo]]:
        imager = self.rig.settings("us_image")
        stamps = self._match.stamps_ns if self._match else [i.stamp_ns for i in self._infos]
        return [
            (frame, imager.described(replace(info, stamp_ns=stamp_ns)))
            for frame, (info, stamp_ns) in enumerate(zip(self._infos, stamps, strict=True))
            if stamp_ns is not None
        ]

    def _pixels(self) -> Iterator[tuple[int, Array]]:
        imager = self.rig.settings("us_image")
        for frame, image in enumerate(self._images()):
            yield frame, imager.converted(image.info, imager.separated(image.pixels)[0])
