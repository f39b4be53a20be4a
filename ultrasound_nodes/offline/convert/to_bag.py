"""A sequence file to a bag."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...core.errors import CalibrationError, FormatError, SettingError
from ...core.images import Image, ImageInfo, to_grey
from ...core.poses import TrackedPose
from ...devices.playback import recorded_poses
from ...formats import messages, text, topics
from ...formats.atomic import put_in_place
from ...formats.bag import BagReader, require_new
from ...formats.sequence import SequenceFile
from ...rig.rig import Rig
from ..sequence_settings import storable, stored_rig
from ..sequence_sweep import SequenceScan
from . import original, side_file
from .scan_messages import encoded, image_messages, scan_messages
from .staging import Converted, Message, Progress, staged, write_bag


def sequence_to_bag(
    path: Path, output: Path, rig: Rig, tracker: Path | None, progress: Progress
) -> Converted:
    require_new(output)
    file = SequenceFile(path)
    if file.is_volume:
        raise FormatError(f"{path} is a volume. Give the sweep that it was made from.")
    side = side_file.find_side_file(file)
    storage = rig.settings("recorder").storage
    with staged(output) as folder:
        if isinstance(side, str):
            scan = _Scan(file, SequenceFile(tracker) if tracker else None, rig)
            write_bag(folder, scan.messages(progress(file.frame_count)), storage)
            lacking = (
                f"{side}, so the bag has one pose a frame, and no pulse, ECG, Doppler or force."
            )
            done = Converted(file.frame_count, notes=[lacking] * bool(side) + scan.notes)
        elif tracker or storable(rig):
            raise SettingError(
                f"{side} restores the bag as it was, with its own poses and settings. Give new "
                "settings to reconstruct, or move that file away to convert the sequence alone."
            )
        else:
            with BagReader(side) as rest:
                step = progress(file.frame_count)
                write_bag(folder, side_file.restored(rest, file, step), storage)
            done = Converted(file.frame_count, restored=True, side_file=side)
        require_new(output)
        put_in_place(folder, output)
    return done


class _Scan:
    """What cannot be read as images or poses is named in `notes`, and still kept."""

    def __init__(self, file: SequenceFile, tracker: SequenceFile | None, rig: Rig) -> None:
        self._file, self._tracker, self._stated = file, tracker, rig
        self.notes: list[str] = []
        self._rig = stored_rig(file).overlaid(rig)
        self._infos = self._image_infos()
        if any(self._infos):
            try:
                self._rig = SequenceScan(file, tracker or file, rig).rig
            except CalibrationError as error:
                self.notes.append(f"The file's calibration is not used. {error}")
        self._poses = self._probe_poses()
        if any(self._infos) and not self._rig.settings("calibration").is_calibrated:
            self.notes.append("There is no calibration. Give --config here, or to reconstruct.")
        for source in filter(None, (file, tracker)):
            fields = source.raster.fields.items()
            if garbled := [key for key, value in fields if text.UNDECODED in key + value]:
                self.notes.append(
                    f"Bytes that are not UTF-8 are lost from {', '.join(garbled[:5])}."
                )

    def _image_infos(self) -> list[ImageInfo | None]:
        file = self._file
        try:
            infos = file.infos() if file.has_images else []
            # Both raise if the frames cannot be read as B-mode images.
            if first := next(filter(None, infos), None):
                self._rig.settings("us_image").described(first)
                to_grey(np.zeros((1, 1), file.raster.dtype))
            return infos
        except (FormatError, SettingError) as error:
            # A damaged field is an error, not a remark, and raises again here.
            _ = file.stamps_ns, file.links
            self.notes.append(f"The frames are on {original.PIXELS.name} only. {error}")
            return []

    def _probe_poses(self) -> list[TrackedPose]:
        try:
            node = self._rig.settings("tracker")
            return recorded_poses((self._tracker or self._file).rescaled(node.position_scale), node)
        except CalibrationError as error:
            self.notes.append(f"The bag has nothing on {topics.POSE.name}. {error}")
            return []

    def messages(self, step: Callable[[], object]) -> Iterator[Message]:
        stamps_ns = [info.stamp_ns for info in self._infos if info]
        return scan_messages(self._rig, self._poses, stamps_ns, self._frames(stamps_ns, step))

    def _frames(self, stamps_ns: list[int], step: Callable[[], object]) -> Iterator[Message]:
        """In the file's order, which is how they are found again, at times that never fall."""
        file, imager = self._file, self._rig.settings("us_image")
        _, rows, columns, channels = file.raster.shape
        is_plain = channels == 1 and not imager.columns_are_scan_lines
        is_plain &= all(
            i.shape == (rows, columns) and not i.is_scan_lines for i in self._infos if i
        )
        kept = [original.KeptFile(file, in_images=is_plain)]
        rising = sorted(stamps_ns)
        times_ns, time_ns = iter(rising), min(rising or filter(None, file.stamps_ns), default=0)
        ranked = sorted((info.stamp_ns, frame) for frame, info in enumerate(self._infos) if info)
        numbers = {frame: number for number, (_, frame) in enumerate(ranked)}
        for frame, pixels in enumerate(kept[0].frames()):
            if info := self._infos[frame] if self._infos else None:
                time_ns = next(times_ns)
                described = replace(imager.described(info), sequence=numbers[frame])
                grey, power = imager.separated(file.upright(frame, pixels))
                yield from image_messages(Image(described, imager.converted(info, grey)), time_ns)
                if power is not None:
                    yield encoded(
                        topics.DOPPLER, time_ns, messages.encode_image(Image(info, power))
                    )
            if not (info and is_plain):
                yield original.PIXELS, time_ns, original.pixels_message(pixels)
            step()
        if self._tracker:
            kept.append(original.KeptFile(self._tracker))
            for pixels in kept[1].frames():
                yield original.TRACKER_PIXELS, time_ns, original.pixels_message(pixels)
        yield original.HEADER, time_ns, original.header_message(kept, storable(self._stated))
