"""A bag as sweeps."""

import itertools
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from ..core import drops
from ..core.arrays import Array
from ..core.boundaries import Boundaries
from ..core.calibration import Calibration
from ..core.capture import Capture
from ..core.errors import CalibrationError, FormatError, SettingError
from ..core.force import ProbeForce
from ..core.images import ImageInfo
from ..core.poses import TrackedPose
from ..core.sweep import Sweep, missing_sequence_numbers
from ..formats import messages, topics
from ..formats.bag import BagReader
from ..formats.force_messages import decode_force
from ..rig.rig import Rig, nodes_with, stage_values
from ..rig.sections import STAGES
from .captures import capture_of
from .placing import placed_sweep
from .units import rescaled

# These suited the machine that recorded, and change no voxel.
MACHINE_SETTINGS = ("threads", "max_memory_gb")


def recorded_sweeps(bag: BagReader) -> list[Boundaries]:
    """Each sweep that was not discarded, as it was last published, in order.

    One that never stopped ends before the next begins, or else with the bag.
    """
    latest: dict[int, Boundaries] = {}
    for _, message in bag.messages([topics.SWEEP]):
        seen = messages.decode_boundaries(message)
        if seen.stage >= latest.get(seen.first_ns, seen).stage:
            latest[seen.first_ns] = seen
    starts_ns = sorted(latest)
    for first_ns, next_ns in itertools.pairwise(starts_ns):
        if latest[first_ns].stage == 0:
            latest[first_ns] = Boundaries(first_ns, next_ns - 1)
    return [latest[first_ns] for first_ns in starts_ns if not latest[first_ns].discarded]


def announced_rig(settings: Mapping[str, Mapping[str, Any]]) -> Rig:
    """The rig of the settings that nodes announced, by node."""
    return Rig().updated(
        {
            f"{node}.{name}": value
            for node, values in settings.items()
            for name, value in stage_values(node, values).items()
            if _applies(name)
        }
    )


class BagIndex:
    """Everything in one of our bags but the pixels. `open_bag` takes other people's too."""

    def __init__(self, path: Path, *, complete: bool = True) -> None:
        """A `complete` bag must hold both images and poses."""
        self.path = path
        self.notes: list[str] = []
        self._poses: list[TrackedPose] = []
        self._infos: list[ImageInfo] = []
        self._shapes: dict[int, tuple[int, ...] | None] = {}
        self._settings: dict[str, dict[str, Any]] = {}
        self._settings_at: dict[int, dict[str, dict[str, Any]]] = {}
        self._calibration: Calibration | None = None
        with BagReader(path) as bag:
            if complete or not bag.count(topics.POSE):
                _require(bag, topics.IMAGE, "images", FormatError)
            if complete:
                _require(bag, topics.POSE, "poses", CalibrationError)
            self.sweeps = recorded_sweeps(bag)
            wanted = [topics.POSE, topics.IMAGE, topics.IMAGE_INFO, topics.SWEEP]
            for topic, message in bag.messages([*wanted, topics.SETTINGS, topics.CALIBRATION]):
                self._note(topic, message)
        if self._settings_at and not self.sweeps:
            self.notes.append(f"Every sweep of {path} was discarded, so all its frames are used.")
        if not self._infos:
            self._infos = [ImageInfo(stamp, shape or ()) for stamp, shape in self._shapes.items()]

    def _note(self, topic: topics.Topic, message: Any) -> None:
        if topic == topics.POSE:
            self._poses.append(messages.decode_tracked_pose(message))
        elif topic == topics.IMAGE_INFO:
            self._infos.append(messages.decode_image_info(message))
        elif topic == topics.IMAGE:
            stamp_ns = messages.decode_time(message.header.stamp)
            self._shapes.setdefault(stamp_ns, _sound_shape(message))
        elif topic == topics.SWEEP:
            first_ns = messages.decode_boundaries(message).first_ns
            self._settings_at.setdefault(first_ns, dict(self._settings))
        elif topic == topics.CALIBRATION:
            self._calibration = messages.decode_calibration(message)
        elif message.node in STAGES:
            self._settings[message.node] = messages.decode_settings(message)

    def rig(self, sweep: Boundaries | None = None) -> Rig:
        """The settings as a sweep began, or else at the end."""
        settings = self._settings | (self._settings_at.get(sweep.first_ns, {}) if sweep else {})
        if "decompression" in settings:
            # These are tuned after the sweeps, and apply to them all.
            settings["decompression"] = self._settings["decompression"]
        values: dict[str, Any] = {}
        if (calibration := self._calibration) and "calibration" not in settings:
            matrix = "image_to_probe" if calibration.has_spacing else "image_to_probe_rigid"
            values = {matrix: calibration.matrix, "tracker_lag_s": calibration.tracker_lag_s}
        return Rig().updated(values).overlaid(announced_rig(settings))

    def forces(self) -> list[ProbeForce]:
        with BagReader(self.path) as bag:
            return [decode_force(message) for _, message in bag.messages([topics.WRENCH])]

    def chosen(self, numbers: Sequence[int] = ()) -> list[Boundaries]:
        """The numbered sweeps, from 1. By default the last, or all frames if none is marked."""
        if any(not 1 <= number <= len(self.sweeps) for number in numbers):
            raise SettingError(f"{self.path} holds {len(self.sweeps)} sweeps, numbered from 1.")
        if not (self.sweeps or self._shapes):
            raise FormatError(
                f"{self.path} is damaged: none of its images is whole. Copy it again."
            )
        numbered = [self.sweeps[number - 1] for number in sorted(set(numbers))]
        return numbered or self.sweeps[-1:] or [Boundaries(min(self._shapes))]

    def sweep(self, boundaries: Boundaries, overrides: Rig) -> Sweep:
        inside = [info for info in self._infos if info.stamp_ns in boundaries]
        inside.sort(key=lambda info: info.stamp_ns)
        undescribed = {stamp for stamp in self._shapes if stamp in boundaries}
        undescribed -= {info.stamp_ns for info in inside}
        dropped = Counter({drops.LOST: max(missing_sequence_numbers(inside), len(undescribed))})
        infos = []
        for info in inside:
            if info.stamp_ns not in self._shapes:
                dropped[drops.LOST] += 1
            elif self._shapes[info.stamp_ns] != info.shape:
                dropped[drops.INVALID_IMAGE] += 1
            else:
                infos.append((info.stamp_ns, info))
        return placed_sweep(
            self.rig(boundaries).overlaid(overrides),
            self._poses,
            infos,
            lambda: self._pixels({stamp_ns for stamp_ns, _ in infos}),
            dropped,
            # Where only the bag asks for auto_latency, it falls back as the live node did.
            insist="auto_latency" in overrides.values("compounding"),
        )

    def capture(self, rig: Rig) -> Capture:
        """All that the bag holds, whatever its sweeps."""
        infos = [(i.stamp_ns, i) for i in self._infos if self._shapes.get(i.stamp_ns) == i.shape]
        poses = rescaled(self._poses, rig.settings("tracker").position_scale)
        return capture_of(rig, poses, infos, lambda: self._pixels({key for key, _ in infos}))

    def _pixels(self, stamps: set[int]) -> Iterator[tuple[int, Array]]:
        remaining = set(stamps)
        with BagReader(self.path) as bag:
            for _, message in bag.messages([topics.IMAGE]):
                if (stamp_ns := messages.decode_time(message.header.stamp)) in remaining:
                    remaining.remove(stamp_ns)
                    yield stamp_ns, messages.decode_pixels(message)


def _applies(name: str) -> bool:
    """A plugin that is not installed here has no say, unless it is chosen."""
    return name not in MACHINE_SETTINGS and bool(nodes_with(name))


def _sound_shape(message: Any) -> tuple[int, ...] | None:
    try:
        return messages.view_pixels(message).shape[:2]
    except FormatError:
        return None


def _require(bag: BagReader, topic: topics.Topic, what: str, error: type[Exception]) -> None:
    if not bag.count(topic):
        present = [f"{name} ({kind})" for name, (kind, n) in sorted(bag.contents().items()) if n]
        raise error(
            f"{bag.path} holds no {what} on {topic.name}. Give a bag that recorded that topic. "
            f"This one has: {', '.join(present) or 'nothing'}."
        )
