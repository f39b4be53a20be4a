"""The recorder node: writes the rig's topics to a rosbag2 recording."""

import functools
import shutil
import time
from pathlib import Path

from ..core.errors import SettingError, UltrasoundError
from ..formats import topics
from ..formats.bag import BagWriter
from ..formats.bags.recording import Recording
from ..formats.signal_messages import SIGNAL_TOPICS
from .base import SuiteNode
from .process import run_node
from .supervision import is_restarted

# Under ros2 launch all nodes stop at once, and the others' last messages belong in the bag.
_QUIET_BEFORE_CLOSING_S = 0.8
_LONGEST_LINGER_S = 4.0
_SPACE_WARNING_S = 300.0
_WATCHED = (topics.POSE, topics.IMAGE, topics.IMAGE_INFO)
_OPTIONAL = (*SIGNAL_TOPICS, topics.WRENCH)
_REPEATED = (topics.SETTINGS, topics.DIAGNOSTICS, topics.CALIBRATION)


class RecorderNode(SuiteNode):
    section = "recorder"

    def __init__(self) -> None:
        super().__init__()
        if not self.settings.bag:
            raise SettingError("The recorder has nowhere to write. Set its 'bag'.")
        path = Path(self.settings.bag)
        self._is_new = not path.exists()
        writer = BagWriter(path, self.settings.storage, resume=is_restarted())
        writer.prepare(topics.RECORDED)
        self._recording = Recording(writer)
        if not self._is_new:
            self.get_logger().warning(f"Restarted: {path} goes on in a further file, after a gap.")
        self._time_ns = 0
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
        self._recording.add(topic, self._time_ns, data)
        self.inputs_ended |= topic == topics.END
        # A robot's driver is no node of the rig, and goes on publishing.
        if topic not in (*_REPEATED, topics.WRENCH):
            self._active_at = time.monotonic()

    def wind_down(self, elapsed_s: float) -> bool:
        quiet_s = min(time.monotonic() - self._active_at, elapsed_s)
        return quiet_s > _QUIET_BEFORE_CLOSING_S or elapsed_s > _LONGEST_LINGER_S

    def repeat(self) -> None:
        recording = self._recording
        self.health.figures |= {
            "messages not written": recording.lost.total(),
            "images not written": recording.lost[topics.IMAGE],
            "written_mb": recording.written_bytes >> 20,
            "waiting_mb": recording.waiting_bytes >> 20,
        }
        state = "is failing" if recording.failure else "goes on, but is incomplete"
        self.health.warn("recording", self._failure(state))
        is_short = recording.space_left_s < _SPACE_WARNING_S and not recording.failure
        warning = (
            f"At this rate the disk of {self.settings.bag} is full in "
            f"{recording.space_left_s:.0f} s. Free some space."
        )
        self.health.warn("space", warning if is_short else "")

    def _failure(self, state: str) -> str:
        if not self._recording.last_failure:
            return ""
        lost = self._recording.lost
        return (
            f"Recording to {self.settings.bag} {state}: {self._recording.last_failure}. "
            f"{lost.total()} messages were not written, {lost[topics.IMAGE]} of them images; the "
            "rest can be read. Free some space, or record to a larger or faster disk."
        )

    def close(self) -> None:
        unfinished = ""
        try:
            self._recording.close()
        except OSError as error:
            unfinished = (
                f"{self.settings.bag} could not be closed: {error.strerror}. It can be read as it "
                "is, and ultrasound recover makes a standard copy."
            )
        if problems := f"{self._failure('is incomplete')} {unfinished}".strip():
            raise UltrasoundError(problems)
        # A run that never began must not block its own retry.
        if self._is_new and not any(self.health.traffic[topic.name].count for topic in _WATCHED):
            shutil.rmtree(self.settings.bag)
            self.get_logger().warning("No image or pose came, so no bag was kept.")


def main() -> None:
    run_node(RecorderNode)


if __name__ == "__main__":
    main()
