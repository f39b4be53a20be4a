"""The dicom imager: a cine, or a folder of them, with the scanner's own spacing and times."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from ..core.arrays import Array
from ..core.clock import Clock, paced, to_ns
from ..core.errors import FormatError, SettingError
from ..core.images import Image, ImageInfo
from ..core.region import Region
from ..core.settings import setting
from ..formats.dicom_cine import DicomCine, is_dicom
from ..formats.dicom_geometry import Geometry
from .depth import anchored
from .image_geometry import ORIENTATIONS
from .settings import ImagerSettings
from .video.view import View


@dataclass(frozen=True)
class DicomImager:
    """An ultrasound cine in DICOM."""

    file: str = setting("", "A cine, or a folder of cines that follow each other.", is_path=True)
    clock: str = setting(
        "zero",
        "Stamps count from 0, or are the time of acquisition, which then shows in recordings.",
        choices=("zero", "acquisition"),
    )
    rate_hz: float = setting(
        0.0, "The frame rate, in place of the file's.", unit="Hz", low=0, high=10_000
    )
    orientation: str = setting(
        "mf", "Where the image's x and y point, as for opencv.", choices=ORIENTATIONS
    )
    face_mm: tuple[float, ...] = setting(
        (),
        "Where the middle of the probe's face lay from pixel (0, 0) at the calibrated depth. By "
        "default, where it lies in the first frame.",
        unit="mm",
        lengths=(2,),
    )
    rate: float = setting(1.0, "Speed, as a multiple of real time.", low=0.01, high=1000)

    def images(self, node: ImagerSettings, clock: Clock) -> Iterator[Image]:
        if not self.file:
            raise SettingError("The dicom plugin has no file. Set dicom.file.")
        cines = Cines(Path(self.file), self)
        if not cines.has_times:
            raise FormatError(f"{self.file} states no frame times. Set dicom.rate_hz.")
        images = map(Image, cines.infos, cines.pixels())
        return paced(((image.info.stamp_ns, image) for image in images), clock, self.rate)


class Cines:
    """The frames of a file or a folder, in order. Without `has_times`, stamps only count them."""

    def __init__(self, path: Path, settings: DicomImager) -> None:
        files = sorted(filter(is_dicom, path.iterdir())) if path.is_dir() else [path]
        if not files:
            raise FormatError(f"{path} holds no DICOM file. Give the cine itself.")
        self._settings = settings
        self._cines = sorted(map(DicomCine, files), key=lambda cine: cine.acquired_ns or 0)
        self.acquired_ns = self._cines[0].acquired_ns
        stamps_ns = self._stamps_ns(path)
        self.has_times = bool(stamps_ns)
        frames = [(cine, geometry) for cine in self._cines for geometry in cine.geometries]
        face_mm, self.infos = settings.face_mm, []
        for number, (cine, geometry) in enumerate(frames):
            geometry = self._upright(cine, geometry)
            stamp_ns = stamps_ns[number] if stamps_ns else number
            info = ImageInfo(stamp_ns, cine.shape, geometry.spacing_mm, geometry.region)
            if min(spacing_mm := info.pixel_spacing_mm) > 0:
                x, y = geometry.face_px
                face_mm = face_mm or (x * spacing_mm[0], y * spacing_mm[1])
                info = anchored(info, (x, y), face_mm)
            self.infos.append(info)

    def pixels(self) -> Iterator[Array]:
        for cine in self._cines:
            yield from map(self._view(cine).pixels, cine.pixels())

    def _view(self, cine: DicomCine) -> View:
        return View(cine.shape, (0, 0, *cine.shape[::-1]), self._settings.orientation)

    def _upright(self, cine: DicomCine, geometry: Geometry) -> Geometry:
        view, region = self._view(cine), geometry.region
        if region != Region():
            region = Region(view.rectangle(region.rectangle))
        return replace(geometry, region=region, face_px=view.point(geometry.face_px))

    def _stamps_ns(self, path: Path) -> list[int]:
        settings, cines = self._settings, self._cines
        is_absolute = settings.clock == "acquisition"
        if (is_absolute or len(cines) > 1) and any(cine.acquired_ns is None for cine in cines):
            remedy = "Give one cine at a time." if len(cines) > 1 else "Set dicom.clock to zero."
            raise FormatError(f"{path} does not state when each cine was acquired. {remedy}")
        stamps_ns: list[int] = []
        for cine in cines:
            times_ns = cine.times_ns
            if settings.rate_hz:
                times_ns = [to_ns(frame / settings.rate_hz) for frame in range(cine.count)]
            if not times_ns:
                return []
            start_ns = (cine.acquired_ns or 0) - (0 if is_absolute else self.acquired_ns or 0)
            stamps_ns += [start_ns + time_ns for time_ns in times_ns]
        if any(later <= earlier for earlier, later in itertools.pairwise(stamps_ns)):
            raise FormatError(f"The cines in {path} overlap in time. Give one at a time.")
        return stamps_ns
