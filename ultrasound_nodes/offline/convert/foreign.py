"""What is carried of a bag that we did not record: its chosen images and poses, on our topics."""

from collections.abc import Iterator
from dataclasses import replace

from ...core.capture import Capture
from ...core.images import Image
from ...formats.bag import BagReader
from ...formats.sequence import SequenceFile
from ...rig.rig import Rig
from ..bag_survey import Survey
from ..foreign_bag import ForeignIndex
from .scan_messages import image_messages, scan_messages
from .staging import Message


def as_recorded(
    index: ForeignIndex, rig: Rig, capture: Capture, sequence: SequenceFile
) -> Iterator[Message]:
    """The pixels come from `sequence`, which holds the capture's."""

    def frames() -> Iterator[Message]:
        for number, pixels in enumerate(sequence.pixels() if capture.infos else ()):
            info = replace(capture.infos[number], sequence=number)
            yield from image_messages(Image(info, pixels), info.stamp_ns)

    stamps_ns = [info.stamp_ns for info in capture.infos]
    return scan_messages(rig, capture.poses, stamps_ns, frames(), index.sweeps)


def left_out(bag: BagReader, index: ForeignIndex, capture: Capture) -> tuple[list[str], list[str]]:
    """The topics that were not read, and remarks on those that were."""
    survey, tracker = Survey(bag), index.sources.values("tracker")
    plugin = index.sources.settings("tracker").plugin
    images = index.sources.values("us_image").get("image_topic.topic")
    read = {images, tracker.get(f"{plugin}.topic")}
    if plugin == "tf":
        read.add(tracker["tf.static_topic"])
    remarks = []
    if images and (missing := bag.count(survey.topic(images)) - len(capture.infos)):
        remarks.append(f"{missing} images are left out: invalid, frozen, or repeating a stamp.")
    remarks.append(
        "Of another driver's bag, only grey images and the probe's poses are carried: no colour, "
        "and no other tf link. Keep the bag."
    )
    return sorted(survey.types.keys() - read), remarks
