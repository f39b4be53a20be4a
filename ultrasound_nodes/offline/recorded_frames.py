"""The frames of a folder, a video or a cine, by the same steps that the us_image node takes."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from ..core import drops
from ..core.arrays import Array
from ..core.clock import to_ns
from ..core.errors import FormatError
from ..core.images import ImageInfo
from ..core.plugins import create_plugin
from ..devices.depth import FixedSpacingWatch
from ..devices.dicom import Cines
from ..devices.freeze import FreezeWatch
from ..devices.video.opencv import recorded_images
from ..devices.video.screen import Screen
from ..formats.dicom_cine import is_dicom
from ..formats.image_folder import pictures_in, read_picture
from ..formats.video_file import video_frames
from ..rig.rig import Rig
from .pose_matching import ASSUMED_PERIOD_NS, Frames


@dataclass(frozen=True)
class Recorded:
    """For each frame its geometry or why it is dropped, and, from `read()`, its pixels."""

    frames: Frames
    infos: Sequence[ImageInfo | str]
    read: Callable[[], Iterator[Array]]


def recorded_frames(path: Path, rig: Rig) -> Recorded:
    files = pictures_in(path) if path.is_dir() else []
    if not files and (path.is_dir() or is_dicom(path)):
        return _of_cines(path, rig)
    return _of_screens(path, files, rig)


def _of_cines(path: Path, rig: Rig) -> Recorded:
    cines = Cines(path, create_plugin("imager", "dicom", rig.values("us_image")))
    stamps_ns = [info.stamp_ns for info in cines.infos] if cines.has_times else []
    watch = FixedSpacingWatch(rig.settings("us_image"))
    infos = [drops.OTHER_DEPTH if watch.has_changed(info) else info for info in cines.infos]
    frames = Frames(path, len(infos), stamps_ns, acquired_ns=cines.acquired_ns)
    return Recorded(frames, infos, cines.pixels)


def _of_screens(path: Path, files: list[Path], rig: Rig) -> Recorded:
    node, settings = (
        rig.settings("us_image"),
        create_plugin("imager", "opencv", rig.values("us_image")),
    )
    # Saved images were chosen by someone, and are not always screens.
    if files and not settings.detect_region:
        settings = replace(settings, watch_outline=False)
    screen, freeze = Screen(settings, node), FreezeWatch(node, is_on=not files)
    stamps_ns: list[int] = []

    def screens() -> Iterator[tuple[int, Array]]:
        return _pictures(files, settings.rate_hz) if files else video_frames(path, settings.rate_hz)

    def noted() -> Iterator[tuple[int, Array]]:
        for stamp_ns, pixels in screens():
            stamps_ns.append(stamp_ns)
            yield stamp_ns, pixels

    infos = [
        image if isinstance(image, str) else drops.FROZEN if freeze.is_repeat(image) else image.info
        for image in recorded_images(path, screen, noted())
    ]
    has_times = settings.rate_hz or not files
    frames = Frames(path, len(infos), stamps_ns if has_times else [], [file.name for file in files])
    return Recorded(frames, infos, lambda: (screen.cropped(pixels) for _, pixels in screens()))


def _pictures(files: list[Path], rate_hz: float) -> Iterator[tuple[int, Array]]:
    first = None
    for number, file in enumerate(files):
        pixels = read_picture(file)
        kind = f"{pixels.shape[1]} x {pixels.shape[0]} at {8 * pixels.itemsize} bits"
        if kind != (first := first or kind):
            raise FormatError(
                f"{file} is {kind}, but {files[0].name} is {first}. Keep only the frames of one "
                "sweep in the folder."
            )
        yield to_ns(number / rate_hz) if rate_hz else number * ASSUMED_PERIOD_NS, pixels
