"""A PLUS sequence file as a tracker and an imager. Stamps stay the file's."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from ..core import drops
from ..core.clock import Clock, paced
from ..core.errors import SettingError
from ..core.images import Image
from ..core.poses import TrackedPose
from ..core.settings import setting
from ..core.sweep import in_order
from ..formats.sequence import SequenceFile
from ..formats.sequence_poses import SequencePoses
from .settings import ImagerSettings, TrackerSettings


@dataclass(frozen=True)
class Playback:
    file: str = setting("", "The sequence file.", is_path=True)
    tracker_file: str = setting("", "A second sequence file that holds the poses.", is_path=True)
    rate: float = setting(1.0, "Speed, as a multiple of real time.", low=0.01, high=1000)

    def image_file(self) -> SequenceFile:
        if not self.file:
            raise SettingError("The playback plugin has no file. Set playback.file.")
        return SequenceFile(Path(self.file))

    def pose_file(self) -> SequenceFile:
        return SequenceFile(Path(self.tracker_file)) if self.tracker_file else self.image_file()


def recorded_poses(file: SequenceFile, node: TrackerSettings) -> list[TrackedPose]:
    """The probe's poses in stamp order."""
    transforms = SequencePoses.of(file, node.fixed_transforms, node.reference_frame)
    in_pixels = node.probe_frame.lower() == node.image_frame.lower()
    poses = transforms.poses(node.probe_frame, in_pixels=in_pixels)
    return sorted(poses, key=lambda pose: pose.stamp_ns)


class PlaybackTracker(Playback):
    """The poses in a PLUS sequence file."""

    def poses(self, node: TrackerSettings, clock: Clock) -> Iterator[TrackedPose]:
        poses = recorded_poses(self.pose_file().rescaled(node.position_scale), node)
        # Poses from before the first image go out at once, so that both sources keep step.
        stamps_ns = self.image_file().stamps_ns
        start_ns = min((stamp for stamp in stamps_ns if stamp is not None), default=0)
        return paced(((max(pose.stamp_ns, start_ns), pose) for pose in poses), clock, self.rate)


class PlaybackImager(Playback):
    """The images in a PLUS sequence file."""

    def images(self, node: ImagerSettings, clock: Clock) -> Iterator[Image | str]:
        file = self.image_file()
        infos = file.infos()
        valid = [(frame, info) for frame, info in enumerate(infos) if info]
        valid.sort(key=lambda entry: entry[1].stamp_ns)

        def play() -> Iterator[Image | str]:
            yield from [drops.INVALID_IMAGE] * (len(infos) - len(valid))
            pixels = in_order(enumerate(file.colour_pixels()), [frame for frame, _ in valid])
            images = map(Image, (info for _, info in valid), pixels)
            yield from paced(((image.info.stamp_ns, image) for image in images), clock, self.rate)

        return play()
