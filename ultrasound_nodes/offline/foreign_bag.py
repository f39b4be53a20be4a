"""A bag that we did not record, as a sweep."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from ..core.arrays import Array
from ..core.boundaries import Boundaries
from ..core.capture import Capture
from ..core.clock import NS_PER_S, to_ns
from ..core.errors import CalibrationError, FormatError
from ..core.images import ImageInfo
from ..core.sweep import Sweep
from ..formats.bag import BagReader
from ..rig.rig import Rig
from ..rig.tf_rig import TF_CALIBRATION_HINT, completed_for_tf
from .bag_survey import Survey
from .bag_sweep import BagIndex, recorded_sweeps
from .captures import capture_of
from .foreign_choice import chosen_sources
from .foreign_streams import ForeignStreams
from .placing import placed_sweep
from .units import rescaled


def open_bag(path: Path, rig: Rig, *, complete: bool = True) -> BagIndex:
    """Any bag. A `complete` one must give a volume; another serves a calibration."""
    with BagReader(path) as bag:
        survey = Survey(bag)
        if not survey.is_ours:
            return ForeignIndex(path, survey, rig, complete=complete)
    index = BagIndex(path, complete=complete)
    stated = rig.values("us_image") | rig.values("tracker")
    if stated.keys() & {"image_topic.topic", "pose_topic.topic"}:
        index.notes.append(f"{path} is the suite's own recording, so its own topics were read.")
    return index


class ForeignIndex(BagIndex):
    """`sources` is the rig that reads the bag. The bag itself states at most a calibration."""

    def __init__(self, path: Path, survey: Survey, rig: Rig, *, complete: bool) -> None:
        self.path, self.sweeps = path, recorded_sweeps(survey.bag)
        self.sources = chosen_sources(survey, rig, complete=complete)
        is_tf = self.sources.settings("tracker").plugin == "tf"
        if is_tf:
            # A calibration is about the probe's frame, so that must stay the tracked one.
            self.sources = completed_for_tf(self.sources, may_track_image=complete)
        if complete:
            _require_calibration(self.sources, is_tf)
        streams = ForeignStreams(survey, self.sources)
        rigid = self.sources.values("calibration").get("image_to_probe_rigid")
        if is_tf and not complete and (fixed := streams.image_in_probe()).valid:
            rigid = tuple(fixed.matrix.ravel())
        is_stated = rig.settings("calibration").is_calibrated or not rigid
        self._stated = Rig() if is_stated else Rig().updated({"image_to_probe_rigid": rigid})
        self._poses = [pose for _, pose in streams.poses()]
        imager = self.sources.settings("us_image")
        self._frames = [
            (stamp_ns, image if isinstance(image, str) else imager.described(image.info))
            for _, stamp_ns, image in streams.images()
        ]
        self._shapes = dict.fromkeys(stamp_ns for stamp_ns, _ in self._frames)
        self._image_problem = streams.notes.get("image")
        self.notes = [self._reading(), *streams.notes.values()]

    def rig(self, sweep: Boundaries | None = None) -> Rig:
        return self._stated

    def sweep(self, boundaries: Boundaries, overrides: Rig) -> Sweep:
        rig = self._stated.overlaid(overrides)
        inside = [frame for stamp_ns, frame in self._frames if stamp_ns in boundaries]
        dropped = Counter(frame for frame in inside if isinstance(frame, str))
        infos = [(key, info) for key, info in self._valid() if info.stamp_ns in boundaries]
        if not infos and self._image_problem:
            raise FormatError(f"{self.path}: {self._image_problem} Choose another --image-topic.")
        if not rig.settings("compounding").auto_latency:
            self._require_one_clock(infos, to_ns(rig.settings("calibration").tracker_lag_s))
        sweep = placed_sweep(rig, self._poses, infos, self._read, dropped)
        try:
            sweep.require_frames()
        except CalibrationError as error:
            # The notes may hold the cause, and are not shown after an error.
            raise CalibrationError(" ".join([str(error), *self.notes])) from None
        return sweep

    def capture(self, rig: Rig) -> Capture:
        poses = rescaled(self._poses, rig.settings("tracker").position_scale)
        return capture_of(rig, poses, self._valid(), self._read)

    def _valid(self) -> list[tuple[int, ImageInfo]]:
        return [(n, info) for n, (_, info) in enumerate(self._frames) if not isinstance(info, str)]

    def _read(self) -> Iterator[tuple[int, Array]]:
        with BagReader(self.path) as bag:
            streams = ForeignStreams(Survey(bag), self.sources)
            for number, (_, _, image) in enumerate(streams.images()):
                if not isinstance(image, str):
                    yield number, streams.prepared(image).pixels

    def _reading(self) -> str:
        tracker, values = self.sources.settings("tracker"), self.sources.values("tracker")
        images = self.sources.values("us_image")["image_topic.topic"]
        poses = values.get(f"{tracker.plugin}.topic")
        if tracker.plugin == "tf":
            poses = f"{poses} ({tracker.probe_frame} in {tracker.reference_frame})"
        read = {"images": images, "poses": poses}
        return f"{self.path}: {', '.join(f'{k} from {name}' for k, name in read.items() if name)}."

    def _require_one_clock(self, infos: list[tuple[int, ImageInfo]], lag_ns: int) -> None:
        images = [info.stamp_ns + lag_ns for _, info in infos]
        poses = [pose.stamp_ns for pose in self._poses]
        if images and poses and (min(images) > max(poses) or max(images) < min(poses)):
            offset_s = (min(poses) - min(images) + lag_ns) / NS_PER_S
            raise CalibrationError(
                f"{self.path}: images and poses share no time; the poses begin {offset_s:+.3f} s "
                "from the images. If a device has its own clock, set its node's stamps to "
                "device_clock, as in --set us_image.stamps=device_clock, or give --latency."
            )


def _require_calibration(rig: Rig, is_tf: bool) -> None:
    settings, imager = rig.settings("calibration"), rig.settings("us_image")
    if not settings.is_calibrated:
        raise CalibrationError(
            "There is no probe calibration. Give --config with a rig file that sets "
            "calibration.image_to_probe, or with a PLUS XML file; ultrasound calibrate probe "
            f"makes one. {TF_CALIBRATION_HINT * is_tf}".strip()
        )
    has_spacing = imager.pixel_spacing_mm or imager.columns_are_scan_lines
    if not has_spacing and not settings.calibration().has_spacing:
        raise CalibrationError(
            "There is no pixel spacing: the calibration is rigid, and ROS images carry none. Set "
            'us_image.pixel_spacing_mm in a rig file, or add --set "pixel_spacing_mm=0.1 0.1".'
        )
