"""A foreign bag's poses and images, as the tracker and us_image nodes would publish them."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from ..calibration.tf_chain import TfChain, composed
from ..calibration.topic_poses import TopicPoses
from ..core import drops
from ..core.device_clock import DeviceClock, StampSmoother
from ..core.errors import CalibrationError, FormatError
from ..core.images import Image, ImageInfo
from ..core.plugins import create_plugin
from ..core.poses import Pose, TrackedPose
from ..core.transforms import PoseReader, Transform
from ..devices.freeze import FreezeWatch
from ..formats import topics
from ..formats.image_messages import any_pixels
from ..formats.messages import decode_time
from ..formats.transform_messages import stamped
from ..rig.rig import Rig
from .bag_survey import Survey, is_named

# A few wild poses are a tracker's glitches. More than this share means the wrong unit.
_MOST_TOO_FAR = 0.1


class ForeignStreams:
    """`rig` comes from `chosen_sources`. Samples come with their time of recording."""

    def __init__(self, survey: Survey, rig: Rig) -> None:
        self._survey, self._rig = survey, rig
        self._tracker = rig.settings("tracker")
        self.notes: dict[str, str] = {}

    def poses(self) -> list[tuple[int, TrackedPose]]:
        if not (plugin := self._tracker.plugin):
            return []
        settings = create_plugin("tracker", plugin, self._rig.values("tracker"))
        reader = PoseReader(plugin, settings.unit, settings.farthest_m)
        frames = self._tracker.probe_frame, self._tracker.reference_frame
        if plugin == "tf":
            chain = TfChain(*frames, reader, settings.max_gap_s)
            poses = list(self._tf_poses(chain, settings.topic, settings.static_topic))
            problem = (
                "" if poses else f"{chain.problem()} Check --probe-frame and --reference-frame."
            )
            if chain.gaps:
                self.notes["gaps"] = chain.gap_report()
        else:
            source = TopicPoses(*frames, reader)
            sent = self._transforms(settings.topic)
            poses = [(time_ns, pose) for _, time_ns, [one] in sent if (pose := source.pose(one))]
            problem = source.doubt
        positions_mm = [tracked.pose.position_mm for _, tracked in poses if tracked.pose.valid]
        if reader.too_far > _MOST_TOO_FAR * reader.count * bool(positions_mm):
            problem = reader.complaint
        elif positions_mm and (span_mm := np.ptp(positions_mm, 0).max()) > reader.farthest_mm / 2:
            problem = f"The probe travels {span_mm / 1000:.0f} m. {reader.remedy}"
        if problem:
            raise CalibrationError(f"{self._survey.bag.path}, {settings.topic}: {problem}")
        acquired = _stamper(self._tracker.stamps)
        return [(t, replace(pose, stamp_ns=acquired(pose.stamp_ns, t))) for t, pose in poses]

    def image_in_probe(self) -> Pose:
        """From the fixed links in tf; invalid if they do not join the two frames."""
        settings = create_plugin("tracker", "tf", self._rig.values("tracker"))
        tree = self._survey.tree(settings.topic, settings.static_topic)
        route = tree.route(self._tracker.image_frame.lstrip("/"), self._tracker.probe_frame)
        if route is None or not all(step.is_static for step in route):
            return Pose()
        fixed = self._first_statics(settings.static_topic)
        reader = PoseReader("tf", settings.unit, settings.farthest_m)
        return composed((step, reader.pose(fixed[step.child])) for step in route)

    def images(self) -> Iterator[tuple[int, int, Image | str]]:
        """With each one's stamp. Text is the cause for dropping it."""
        imager, bag = self._rig.settings("us_image"), self._survey.bag
        if not imager.plugin:
            return
        topic = self._survey.topic(self._rig.values("us_image")["image_topic.topic"])
        acquired = _stamper(imager.stamps)
        # What is on our own topic went into live volumes unchecked, or was checked already.
        freeze = FreezeWatch(imager, is_on=not is_named(topic.name, topics.IMAGE))
        for _, time_ns, data in bag.raw([topic]):
            stamp_ns = time_ns
            try:
                message = bag.decode(topic, data)
                stamp_ns = decode_time(message.header.stamp) or self._unstamped(topic.name, time_ns)
                pixels = any_pixels(message)
            except FormatError as error:
                self.notes["image"] = f"{topic.name} has invalid images. {error}"
                yield (
                    time_ns,
                    stamp_ns if imager.stamps == "source" else time_ns,
                    drops.INVALID_IMAGE,
                )
                continue
            stamp_ns = acquired(stamp_ns, time_ns)
            image = Image(ImageInfo(stamp_ns, pixels.shape[:2]), pixels)
            yield time_ns, stamp_ns, drops.FROZEN if freeze.is_repeat(image) else image
        if freeze.count:
            self.notes["frozen"] = (
                f"Images that repeat the one before, and are left out: {freeze.count}. "
                "--set drop_frozen=false keeps them."
            )

    def prepared(self, image: Image) -> Image:
        """Grey, scan-converted if need be, and with the rig's geometry."""
        imager = self._rig.settings("us_image")
        pixels = imager.converted(image.info, imager.separated(image.pixels)[0])
        return Image(imager.described(image.info), pixels)

    def _first_statics(self, name: str) -> dict[str, Transform]:
        sent = [one for _, _, transforms in self._survey.transforms(name) for one in transforms]
        return {transform.child: transform for transform in reversed(sent)}

    def _tf_poses(
        self, chain: TfChain, moving: str, static: str
    ) -> Iterator[tuple[int, TrackedPose]]:
        # Fixed links are latched, so they hold from before the recorder got them.
        chain.add(self._first_statics(static).values(), is_static=True)
        for name, time_ns, transforms in self._transforms(moving, static):
            yield from ((time_ns, pose) for pose in chain.add(transforms, is_static=name == static))

    def _transforms(self, moving: str, *static: str) -> Iterator[tuple[str, int, list[Transform]]]:
        for name, time_ns, sent in self._survey.transforms(moving, *static):
            transforms = stamped(sent, time_ns) if name == moving else sent
            if transforms is not sent:
                self._unstamped(name, time_ns)
            yield name, time_ns, transforms

    def _unstamped(self, name: str, time_ns: int) -> int:
        self.notes[name] = (
            f"Messages on {name} have a stamp of zero, so their time of recording was used. "
            "That adds a lag: try --latency auto."
        )
        return time_ns


def _stamper(stamps: str) -> Callable[[int, int], int]:
    """From a sample's stamp and time of arrival to the stamp that its node would publish."""
    if stamps == "device_clock":
        return DeviceClock().stamp_ns
    smoother = StampSmoother()
    return lambda stamp_ns, _: smoother.stamp_ns(stamp_ns) if stamps == "arrival" else stamp_ns
