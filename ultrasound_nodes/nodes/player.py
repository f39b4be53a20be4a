"""The player node: publishes a bag's images, poses, signals, forces and sweeps, as stamped."""

import heapq
from collections.abc import Iterator
from pathlib import Path

import numpy as np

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
        self.advertise(*_PLAYED, topics.SWEEP, topics.END)
        self.pump(self._messages(), lambda message: self.send(*message))

    def _messages(self) -> Iterator[Message]:
        with BagReader(Path(self.settings.bag)) as bag:
            # Boundaries are stamps, so they can go first, and then no frame comes before its own.
            for sweep in recorded_sweeps(bag):
                yield topics.SWEEP, messages.encode_boundaries(sweep, self.now_ns())
            self.flush([topics.SWEEP], timeout_s=5)
            survey = Survey(bag)
            yield from self._own(bag) if survey.is_ours else self._foreign(survey)

    def _own(self, bag: BagReader) -> Iterator[Message]:
        has_infos, last_ns = bag.count(topics.IMAGE_INFO) > 0, 0
        timed = ((time_ns, (topic, data)) for topic, time_ns, data in bag.raw(_PLAYED))
        for topic, data in paced(timed, self, self.settings.rate):
            if topic == topics.IMAGE_INFO:
                yield self._described(messages.decode_image_info(bag.decode(topic, data)))
                continue
            if topic == topics.IMAGE:
                image = bag.decode(topic, data)
                stamp_ns = messages.decode_time(image.header.stamp)
                last_ns = max(last_ns, stamp_ns)
                if not has_infos:
                    yield self._described(ImageInfo(stamp_ns, (image.height, image.width)))
            yield topic, bytes(data)
        yield topics.END, messages.encode_header(last_ns)

    def _foreign(self, survey: Survey) -> Iterator[Message]:
        geometric = declared_settings(ImageGeometry)
        geometry = {
            f"us_image.{k}": v for k, v in self.rig.values("player").items() if k in geometric
        }
        # The calibration is another node's affair, so no image frame is to be looked for.
        rig = self.rig.updated(geometry | {"image_to_probe_rigid": np.eye(4)})
        streams = ForeignStreams(survey, chosen_sources(survey, rig, complete=True))
        with BagReader(survey.bag.path) as again:
            signals = ((t, (topic, bytes(data))) for topic, t, data in again.raw(_SIGNALS))
            timed = heapq.merge(foreign_messages(streams), signals, key=lambda each: each[0])
            yield from paced(timed, self, self.settings.rate)

    def _described(self, info: ImageInfo) -> Message:
        return topics.IMAGE_INFO, messages.encode_image_info(self.settings.applied_to(info))


def main() -> None:
    run_node(PlayerNode)


if __name__ == "__main__":
    main()
