"""The recorder node: writes the rig's topics to a rosbag2 recording."""

import functools
import shutil
import time
from pathlib import Path

from ..core.errors import SettingError, UltrasoundError
from ..formats import topics
from ..formats.bag import BagWriter
from ..formats.signal_messages import SIGNAL_TOPICS
from .base import SuiteNode
from .process import run_node

# Under ros2 launch all nodes stop at once, and the others' last messages belong in the bag.
_QUIET_BEFORE_CLOSING_S = 0.8
_LONGEST_LINGER_S = 4.0
_WATCHED = (topics.POSE, topics.IMAGE, topics.IMAGE_INFO)
_OPTIONAL = (*SIGNAL_TOPICS, topics.WRENCH)
_REPEATED = (topics.SETTINGS, topics.DIAGNOSTICS, topics.CALIBRATION)


class RecorderNode(SuiteNode):
    section = "recorder"

    def __init__(self) -> None:
        super().__init__()
        if not self.settings.bag:
            raise SettingError("The recorder has nowhere to write. Set its 'bag'.")
        self._bag = BagWriter(Path(self.settings.bag), self.settings.storage)
        self._time_ns = 0
        self._failed = False
        self._active_at = time.monotonic()
        for topic in topics.RECORDED:
            self.listen(
                topic,
                functools.partial(self._write, topic),
                watch=topic in _WATCHED + _OPTIONAL,
                optional=topic in _OPTIONAL,
                raw=True,
            )

    def _write(self, topic: topics.Topic, data: bytes) -> None:
        # Readers sort by this time, so it must keep the order of arrival.
        self._time_ns = max(self.now_ns(), self._time_ns + 1)
        try:
            self._bag.write(topic, self._time_ns, data)
        except OSError as error:
            self._failed = True
            raise UltrasoundError(
                f"Recording to {self.settings.bag} failed: {error.strerror}. Free some space, or "
                "record elsewhere."
            ) from None
        self.inputs_ended |= topic == topics.END
        # A robot's driver is no node of the rig, and goes on publishing.
        if topic not in (*_REPEATED, topics.WRENCH):
            self._active_at = time.monotonic()

    def wind_down(self, elapsed_s: float) -> bool:
        quiet_s = min(time.monotonic() - self._active_at, elapsed_s)
        return quiet_s > _QUIET_BEFORE_CLOSING_S or elapsed_s > _LONGEST_LINGER_S

    def close(self) -> None:
        if not self._failed:
            self._bag.close()
        # A run that never began must not block its own retry.
        if not (self._failed or any(self.health.traffic[topic.name].count for topic in _WATCHED)):
            shutil.rmtree(self.settings.bag)
            self.get_logger().warning("No image or pose came, so no bag was kept.")


def main() -> None:
    run_node(RecorderNode)


if __name__ == "__main__":
    main()
