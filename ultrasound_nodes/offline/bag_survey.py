"""What a bag offers as images and poses."""

import functools
from collections.abc import Iterator, Sequence

from ..calibration.tf_tree import TfTree
from ..core.transforms import Transform
from ..formats import topics
from ..formats.bag import BagReader
from ..formats.image_messages import IMAGE_TYPES
from ..formats.topics import Topic
from ..formats.transform_messages import POSE_TYPES, TF, decode_transforms


def is_named(full_name: str, topic: Topic) -> bool:
    """Whether it is that topic of ours, in any namespace."""
    return full_name.endswith(f"/{topic.name}")


class Survey:
    """Topics without messages do not count."""

    def __init__(self, bag: BagReader) -> None:
        self.bag = bag
        self.types = {name: kind for name, (kind, n) in sorted(bag.contents().items()) if n}
        self.tree = functools.cache(self._tree)
        images = self.of_type(IMAGE_TYPES)
        # image_transport publishes each image a second time, compressed.
        copies = {f"{name}/compressed" for name in images}
        self.images = [n for n in images if n not in copies and not is_named(n, topics.DOPPLER)]
        self.poses = self.of_type(POSE_TYPES)
        self.moving_tf = [name for name in self.of_type([TF]) if not name.endswith("_static")]

    def of_type(self, types: Sequence[str]) -> list[str]:
        return [name for name, kind in self.types.items() if kind in types]

    @property
    def is_ours(self) -> bool:
        """Whether the suite recorded it, and no other topic could supply what it lacks."""
        if not any(kind.startswith("ultrasound_nodes/") for kind in self.types.values()):
            return False
        has_images = self.bag.count(topics.IMAGE) or not self.images
        return bool(has_images and (self.bag.count(topics.POSE) or not self.poses + self.moving_tf))

    @property
    def inventory(self) -> str:
        return ", ".join(f"{name} ({kind})" for name, kind in self.types.items()) or "nothing"

    def topic(self, name: str) -> Topic:
        return Topic(name, self.types[name])

    def static_topic(self, moving: str) -> str:
        return f"{moving}_static" if f"{moving}_static" in self.types else "/tf_static"

    def transforms(self, *names: str) -> Iterator[tuple[str, int, list[Transform]]]:
        """Each message's topic, time of recording and content. Absent topics are passed over."""
        present = [self.topic(name) for name in names if name in self.types]
        for topic, time_ns, data in self.bag.raw(present):
            yield topic.name, time_ns, decode_transforms(data, topic.type)

    def _tree(self, moving: str, static: str) -> TfTree:
        tree = TfTree()
        for name, _, transforms in self.transforms(moving, static):
            for transform in transforms:
                tree.note(transform, name == static)
        return tree
