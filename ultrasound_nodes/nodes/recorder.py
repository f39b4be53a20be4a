"""The recorder node: writes the rig's topics to a rosbag2 recording."""

import functools
import time
from pathlib import Path

from ..core.errors import SettingError
from ..formats import topics
from ..formats.bag import BagWriter
from .base import SuiteNode
from .process import run_node

# Under ros2 launch all nodes stop at once, and the others' last messages belong in the bag.
_QUIET_BEFORE_CLOSING_S = 0.5
_LONGEST_LINGER_S = 4.0
_WATCHED = (topics.POSE, topics.IMAGE)
_REPEATED = (topics.SETTINGS, topics.DIAGNOSTICS, topics.CALIBRATION)


class RecorderNode(SuiteNode):
    section = "recorder"

    def __init__(self) -> None:
        super().__init__()
        if not self.settings.bag:
            raise SettingError("The recorder has nowhere to write. Set its 'bag'.")
        self._bag = BagWriter(Path(self.settings.bag), self.settings.storage)
        self._time_ns = 0
        self._active_at = time.monotonic()
        for topic in topics.RECORDED:
            self.listen(
                topic, functools.partial(self._write, topic), watch=topic in _WATCHED, raw=True
            )

    def _write(self, topic: topics.Topic, data: bytes) -> None:
        # Readers sort by this time, so it must keep the order of arrival.
        self._time_ns = max(self.now_ns(), self._time_ns + 1)
        self._bag.write(topic, self._time_ns, data)
        self.inputs_ended |= topic == topics.END
        if topic not in _REPEATED:
            self._active_at = time.monotonic()

    def wind_down(self, elapsed_s: float) -> bool:
        quiet_s = min(time.monotonic() - self._active_at, elapsed_s)
        return quiet_s > _QUIET_BEFORE_CLOSING_S or elapsed_s > _LONGEST_LINGER_S

    def close(self) -> None:
        self._bag.close()


def main() -> None:
    run_node(RecorderNode)


if __name__ == "__main__":
    main()
