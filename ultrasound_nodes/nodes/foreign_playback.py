"""A bag that we did not record, as the messages that the player publishes."""

import heapq
from collections.abc import Iterator

from ..core import drops
from ..core.images import ImageInfo
from ..formats import messages, topics
from ..offline.foreign_streams import ForeignStreams

Message = tuple[topics.Topic, messages.Fields | bytes]


def foreign_messages(streams: ForeignStreams) -> Iterator[tuple[int, Message]]:
    """Poses, images and the end, each with its time of recording."""
    # All poses are read first, since a bag serves one pass at a time.
    poses = (
        (time_ns, (topics.POSE, messages.encode_tracked_pose(pose)))
        for time_ns, pose in streams.poses()
    )
    return heapq.merge(poses, _images(streams), key=lambda timed: timed[0])


def _images(streams: ForeignStreams) -> Iterator[tuple[int, Message]]:
    time_ns = last_ns = 0
    for time_ns, stamp_ns, image in streams.images():
        if image == drops.FROZEN:
            continue
        if isinstance(image, str):
            # An image without pixels is counted as invalid where the volume is built.
            info = ImageInfo(stamp_ns, (1, 1))
            fields = {"header": messages.encode_header(stamp_ns), "encoding": "mono8"}
        else:
            prepared = streams.prepared(image)
            info, fields = prepared.info, messages.encode_image(prepared)
        last_ns = max(last_ns, stamp_ns)
        yield time_ns, (topics.IMAGE_INFO, messages.encode_image_info(info))
        yield time_ns, (topics.IMAGE, fields)
    yield time_ns, (topics.END, messages.encode_header(last_ns))
