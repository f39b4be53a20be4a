"""A sequence file as a sweep."""

from collections.abc import Iterator

import numpy as np

from ..core import drops
from ..core.arrays import Array
from ..core.capture import Capture
from ..core.errors import FormatError
from ..core.images import ImageInfo
from ..core.sweep import Sweep
from ..devices.playback import recorded_poses
from ..formats.sequence import SequenceFile
from ..formats.sequence_poses import SequencePoses
from ..rig.rig import Rig
from .captures import capture_of
from .placing import placed_sweep
from .sequence_settings import stored_rig


class SequenceScan:
    """Images and poses, from one file or two. `rig` gains the file's calibration and settings."""

    def __init__(self, images: SequenceFile, poses: SequenceFile, rig: Rig) -> None:
        self._infos = images.infos()
        rig = stored_rig(images).overlaid(rig)
        # Before the chain, since the rig's fixed transforms are in millimetres anyway.
        self.images, self._poses = images, poses.rescaled(rig.settings("tracker").position_scale)
        if images.path != poses.path or rig.settings("calibration").tracker_lag_s:
            for file in (images, poses):
                if not file.has_stamps:
                    raise FormatError(
                        f"{file.path} has no timestamps, which a lag or a second file needs."
                    )
        self.rig = rig if rig.settings("calibration").is_calibrated else self._calibrated(rig)

    def sweep(self) -> Sweep:
        valid = self._valid_infos()
        dropped = {
            drops.INVALID_IMAGE: len(self._infos) - len(valid) - len(self.images.other_sweeps)
        }
        poses = recorded_poses(self._poses, self.rig.settings("tracker"))
        rig = self.rig.updated({"position_scale": 1})
        return placed_sweep(rig, poses, valid, self._pixels, dropped, reach_mm=self._reach_mm())

    def _reach_mm(self) -> float:
        shifts = (link.matrices[:, :3, 3] for link in self._poses.links if not link.is_crop)
        return max((abs(s[np.isfinite(s)]).max(initial=0) for s in shifts), default=0.0)

    def capture(self) -> Capture:
        poses = (
            recorded_poses(self._poses, self.rig.settings("tracker")) if self._poses.links else []
        )
        return capture_of(self.rig, poses, self._valid_infos(), self._pixels)

    def _valid_infos(self) -> list[tuple[int, ImageInfo]]:
        imager = self.rig.settings("us_image")
        return [(frame, imager.described(info)) for frame, info in enumerate(self._infos) if info]

    def _pixels(self) -> Iterator[tuple[int, Array]]:
        imager = self.rig.settings("us_image")
        for frame, pixels in enumerate(self.images.colour_pixels()):
            if info := self._infos[frame]:
                yield frame, imager.converted(info, imager.separated(pixels)[0])

    def _calibrated(self, rig: Rig) -> Rig:
        """Take the calibration from the chain of transforms that reaches the image, if any."""
        if not self._poses.links:
            return rig
        tracker = rig.settings("tracker")
        transforms = SequencePoses.of(
            self._poses, tracker.fixed_transforms, tracker.reference_frame
        )
        frame = tracker.image_frame
        # Pixel positions count from the uncropped image's corner.
        if frame.lower() == "croppedimage" and transforms.reaches("Image"):
            frame = "Image"
        if not transforms.reaches(frame):
            return rig
        if (fixed := transforms.fixed_chain(frame, tracker.probe_frame)) is not None:
            return rig.updated({"image_to_probe": fixed})
        # With no probe on the way, the image itself is what is tracked.
        scale = transforms.pixel_scale(frame)
        return rig.updated({"image_to_probe": scale, "probe_frame": frame, "image_frame": frame})
