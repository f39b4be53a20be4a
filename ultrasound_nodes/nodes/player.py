"""The player node: publishes a bag's images, poses, signals, forces and sweeps, as stamped."""

import heapq
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..core.boundaries import Boundaries
from ..core.clock import paced
from ..core.errors import SettingError
from ..core.images import ImageInfo
from ..core.settings import declared_settings
from ..devices.image_geometry import ImageGeometry
from ..formats import messages, topics
from ..formats.bag import BagReader
from ..formats.signal_messages import SIGNAL_TOPICS
from ..offline.bag_survey import Survey
from ..offline.bag_sweep import recorded_sweeps
from ..offline.foreign_choice import chosen_sources
from ..offline.foreign_streams import ForeignStreams
from .foreign_playback import Message, foreign_messages
from .playback_offset import from_offset, stamp_of
from .process import run_node
from .source import SourceNode

_SIGNALS = (topics.WRENCH, *SIGNAL_TOPICS)
_PLAYED = (topics.POSE, topics.IMAGE, topics.IMAGE_INFO, *_SIGNALS)


class PlayerNode(SourceNode):
    section = "player"
    stands_in_for = ("tracker", "us_image")

    def __init__(self) -> None:
        super().__init__()
        if not self.settings.bag:
            raise SettingError("The player has nothing to play. Set its 'bag'.")
        self._sweeps: list[Boundaries] = []
        self._played_ns = 0
        self.advertise(*_PLAYED, topics.SWEEP, topics.END)
        self.pump(self._messages(), self._publish)

    def _publish(self, message: Message) -> None:
        if message[0] == topics.IMAGE:
            self._played_ns = stamp_of(message[1])
        self.send(*message)

    def repeat(self) -> None:
        """As the compounding node does, so that a bag of this replay can be played late too."""
        super().repeat()
        if begun := [sweep for sweep in self._sweeps if sweep.first_ns <= self._played_ns]:
            self.send(topics.SWEEP, messages.encode_boundaries(begun[-1], self.now_ns()))

    def _messages(self) -> Iterator[Message]:
        with BagReader(Path(self.settings.bag)) as bag:
            sweeps, survey = recorded_sweeps(bag), Survey(bag)
            timed = self._own(bag) if survey.is_ours else self._foreign(survey)
            if offset_s := self.settings.start_offset_s:
                sweeps, timed = from_offset(sweeps, timed, offset_s)
            # Boundaries are stamps, so they can go first, and then no frame comes before its own.
            for sweep in sweeps:
                yield topics.SWEEP, messages.encode_boundaries(sweep, self.now_ns())
            self.flush([topics.SWEEP], timeout_s=5)
            self._sweeps = sweeps
            yield from paced(timed, self, self.settings.rate)

    def _own(self, bag: BagReader) -> Iterator[tuple[int, Message]]:
        has_infos, last_ns = bag.count(topics.IMAGE_INFO) > 0, 0
        time_ns = 0
        for topic, time_ns, data in bag.raw(_PLAYED):
            if topic == topics.IMAGE_INFO:
                yield time_ns, self._described(messages.decode_image_info(bag.decode(topic, data)))
                continue
            if topic == topics.IMAGE:
                image = bag.decode(topic, data)
                stamp_ns = messages.decode_time(image.header.stamp)
                last_ns = max(last_ns, stamp_ns)
                if not has_infos:
                    yield time_ns, self._described(ImageInfo(stamp_ns, (image.height, image.width)))
            yield time_ns, (topic, bytes(data))
        yield time_ns, (topics.END, messages.encode_header(last_ns))

    def _foreign(self, survey: Survey) -> Iterator[tuple[int, Message]]:
        geometric = declared_settings(ImageGeometry)
        geometry = {
            f"us_image.{k}": v for k, v in self.rig.values("player").items() if k in geometric
        }
        # The calibration is another node's affair, so no image frame is to be looked for.
        rig = self.rig.updated(geometry | {"image_to_probe_rigid": np.eye(4)})
        streams = ForeignStreams(survey, chosen_sources(survey, rig, complete=True))
        with BagReader(survey.bag.path) as again:
            signals = ((t, (topic, bytes(data))) for topic, t, data in again.raw(_SIGNALS))
            yield from heapq.merge(foreign_messages(streams), signals, key=lambda each: each[0])

    def _described(self, info: ImageInfo) -> Message:
        return topics.IMAGE_INFO, messages.encode_image_info(self.settings.applied_to(info))


def main() -> None:
    run_node(PlayerNode)


if __name__ == "__main__":
    main()
