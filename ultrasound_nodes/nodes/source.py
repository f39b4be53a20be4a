"""The base of nodes that publish what an iterator gives."""

import functools
import threading
from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

from ..core.device_clock import DeviceClock, StampSmoother
from ..core.errors import SettingError
from ..core.plugins import create_plugin
from ..devices.reconnect import Trouble
from ..formats import topics
from .backlog import Backlog
from .base import SuiteNode

T = TypeVar("T")
_POLL_S = 0.02


class SourceNode(SuiteNode):
    # Samples go out from the plugin's thread, so this one has little to do.
    tick_s = 0.05

    def __init__(self) -> None:
        super().__init__()
        self._failure: BaseException | None = None
        self._thread: threading.Thread | None = None
        self._device_clocks: dict[str, DeviceClock] = defaultdict(DeviceClock)
        self._smoothers: dict[str, StampSmoother] = defaultdict(StampSmoother)
        self._backlog = Backlog()
        # What a plugin needs done on the thread that runs the callbacks.
        self.chores: list[Callable[[], None]] = []
        self.listen(topics.PROGRESS, self._backlog.note)

    def sleep_until(self, time_ns: int) -> None:
        """Also waits for readers that are behind, so that playback at any rate loses nothing."""
        while (left_s := (time_ns - self.now_ns()) / 1e9) > 0 or self._readers_are_behind():
            # Short waits, since simulated time may run at any speed.
            if self.stopping.wait(min(left_s, _POLL_S) if left_s > 0 else _POLL_S):
                return

    def _readers_are_behind(self) -> bool:
        return any(
            self._backlog.is_over(reader, topic.name, sent.count, topic.depth // 4)
            for reader, topic in self._readings
            if (sent := self.health.traffic.get(topic.name))
        )

    @functools.cached_property
    def _readings(self) -> list[tuple[str, topics.Topic]]:
        """Each awaited node, with each of our topics that it reads."""
        readers = self.settings.wait_for
        return [(n, t) for n in readers for t in topics.READ_BY.get(n, ()) if t in self._outputs]

    def acquired_ns(self, stamp_ns: int, stream: str = "main") -> int:
        """The stamp to publish, for a sample that the plugin has just given."""
        if self.settings.stamps == "arrival":
            return self._smoothers[stream].stamp_ns(stamp_ns)
        if self.settings.stamps == "device_clock":
            clock = self._device_clocks[stream]
            stamp_ns = clock.stamp_ns(stamp_ns, self.now_ns())
            self.health.figures[f"{stream} clock drift_ppm"] = round(clock.drift_ppm)
            self.health.figures[f"{stream} clock resets"] = clock.resets
        return stamp_ns

    def plugin(self, kind: str) -> Any:
        if not self.settings.plugin:
            raise SettingError(f"The {self.section} node has no plugin. Set its 'plugin'.")
        return create_plugin(kind, self.settings.plugin, self.rig.values(self.section))

    def pump(self, items: Iterable[T | Trouble], publish: Callable[[T], None]) -> None:
        """Publish `items` from a thread, once the awaited nodes are listening."""

        def run() -> None:
            self.linked.wait()
            try:
                for item in items:
                    if self.stopping.is_set():
                        return
                    self.health.warn("source", item.text if isinstance(item, Trouble) else "")
                    if not isinstance(item, Trouble):
                        publish(item)
                self.source_ended()
            except Exception as error:
                self._failure = error

        self._thread = threading.Thread(target=run, daemon=True)
        self._thread.start()

    def source_ended(self) -> None:
        """The node stays, so that its last messages are delivered."""

    def tick(self) -> None:
        if self._failure:
            raise self._failure
        for chore in self.chores:
            chore()

    def repeat(self) -> None:
        for topic in self._outputs.keys() & {topics.POSE, topics.IMAGE}:
            name = self._outputs[topic].topic_name
            names = {other.node_name for other in self.get_publishers_info_by_topic(name)}
            # A node's name is not known in the first moment after its publisher appears.
            others = ", ".join(sorted(names - {self.get_name(), "_NODE_NAME_UNKNOWN_"}))
            text = f"{others} publishes on {name} too. Remap it, or give the rig a namespace."
            self.health.warn(f"rival on {name}", others and text)

    def close(self) -> None:
        self.stopping.set()
        if self._thread and self.linked.is_set():
            self._thread.join(timeout=1.0)
