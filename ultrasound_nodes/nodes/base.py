"""What all the suite's nodes share: settings, diagnostics, start-up order and a clean stop."""

import math
import threading
import time
from collections.abc import Callable, Collection, Iterable
from typing import Any, ClassVar

from rclpy.duration import Duration
from rclpy.node import Node

from ..formats import messages, topics
from ..formats.topics import Topic
from ..rig.rig import Rig
from ..rig.sections import STAGES
from .conversion import filled, message_class, qos_of
from .health import Health, Traffic
from .inputs import Inputs
from .parameters import read_parameters

_REPEAT_S = 1.0


def answer(response: Any, success: bool, message: str) -> Any:
    response.success, response.message = success, message
    return response


class SuiteNode(Node):
    """One thread runs the callbacks and `tick`; slow work goes to other threads."""

    section: ClassVar[str]
    # Nodes whose settings this one is given too, as parameters called "node.setting".
    stands_in_for: ClassVar[tuple[str, ...]] = ()
    # Messages are taken in batches, this far apart. That is cheaper than waking for each.
    tick_s: ClassVar[float] = 0.02

    def __init__(self) -> None:
        super().__init__(self.section, automatically_declare_parameters_from_overrides=True)
        borrowed = {
            f"{node}.{name}": parameter.value
            for node in self.stands_in_for
            for name, parameter in self.get_parameters_by_prefix(node).items()
        }
        for name in borrowed:
            self.undeclare_parameter(name)
        self.rig: Rig = read_parameters(self, self.section).updated(borrowed)
        self.settings = self.rig.settings(self.section)
        self._announced = self.rig.resolved(self.section) if self.section in STAGES else {}
        self.health = Health(self)
        self.inputs = Inputs(self, self.health)
        self.stopping = threading.Event()
        self.linked = threading.Event()
        self.finished = False
        self.inputs_ended = False
        self._outputs: dict[Topic, Any] = {}
        self._awaited = set(self.settings.wait_for)
        self._repeated_at = -_REPEAT_S
        self._started_at = self._stopped_at = time.monotonic()
        self.advertise(topics.SETTINGS, topics.DIAGNOSTICS)
        if self._awaited:
            self.listen(topics.SETTINGS, lambda message: self._awaited.discard(message.node))

    def advertise(self, *outputs: Topic) -> None:
        for topic in outputs:
            self._outputs[topic] = self.create_publisher(
                message_class(topic), topic.name, qos_of(topic)
            )

    def send(self, topic: Topic, content: messages.Fields | bytes) -> None:
        message = content if isinstance(content, bytes) else filled(message_class(topic)(), content)
        self._outputs[topic].publish(message)
        if not topic.latched and topic not in (topics.DIAGNOSTICS, topics.PROGRESS):
            traffic = self.health.traffic
            (traffic.get(topic.name) or traffic.setdefault(topic.name, Traffic())).note()

    def has_listeners(self, topic: Topic) -> bool:
        return self._outputs[topic].get_subscription_count() > 0

    def flush(self, outputs: Iterable[Topic] = (), timeout_s: float = 1.0) -> None:
        """Wait until listeners have what was sent, on `outputs` or on all."""
        for topic in outputs or self._outputs:
            self._outputs[topic].wait_for_all_acked(Duration(seconds=timeout_s))

    def listen(
        self,
        topic: Topic,
        callback: Callable[[Any], None],
        *,
        watch: bool = False,
        optional: bool = False,
        raw: bool = False,
    ) -> Any:
        """With `watch`, its rate is reported, and its silence is warned of.

        An `optional` input may be silent until its first message.
        """
        if watch and topics.PROGRESS not in self._outputs:
            self.advertise(topics.PROGRESS)
        best_effort = topic in topics.FROM_SENSORS and self.settings.best_effort
        return self.inputs.add(
            topic, callback, watch=watch, optional=optional, raw=raw, best_effort=best_effort
        )

    def destroy_subscription(self, subscription: Any) -> bool:
        self.inputs.remove(subscription)
        return super().destroy_subscription(subscription)

    def now_ns(self) -> int:
        clock = self.get_clock()
        # Unless it is simulated, ROS time is the system's, which is far cheaper to ask.
        return clock.now().nanoseconds if clock.ros_time_is_active else time.time_ns()

    @property
    def urgent_topics(self) -> Collection[Topic]:
        """Those whose messages cannot wait for the next tick."""
        return ()

    @property
    def is_answering(self) -> bool:
        """Whether a service call is waiting for its result."""
        return False

    def tick(self) -> None:
        """Called between callbacks, every `tick_s`."""

    def repeat(self) -> None:
        """Called once a second, to publish again what a late listener needs."""

    def wind_down(self, elapsed_s: float) -> bool:
        """Called after `tick` once a signal has come. True when the node may exit."""
        return True

    def close(self) -> None:
        """Called last, also after an error."""

    def step(self) -> None:
        now = time.monotonic()
        if not self.linked.is_set() and not self._awaited and self._readers_matched():
            self.linked.set()
        self.tick()
        if taken := self.inputs.due_progress():
            fields = {"node": self.section, "topics": list(taken), "counts": list(taken.values())}
            self.send(topics.PROGRESS, fields)
        if now - self._repeated_at >= _REPEAT_S:
            self._repeated_at = now
            self._report()
        if not self.stopping.is_set():
            self._stopped_at = now
        elif self.wind_down(now - self._stopped_at):
            self.finished = True

    def announce(self, rig: Rig | None = None) -> None:
        """Publish the settings that decide the volume; with `rig`, as they are from now on."""
        if rig:
            self._announced = rig.resolved(self.section)
        fields = messages.encode_settings(self.section, self._announced, self.now_ns())
        self.send(topics.SETTINGS, fields)

    def _readers_matched(self) -> bool:
        """Whether each awaited node that reads one of our topics is known to that publisher."""
        for topic, publisher in self._outputs.items():
            needed = {n for n in self.settings.wait_for if topic in topics.READ_BY.get(n, ())}
            readers = self.get_subscriptions_info_by_topic(publisher.topic_name)
            present = {reader.node_name for reader in readers} & set(self.settings.wait_for)
            # A viewer that has matched must not be counted in place of an awaited node.
            others = sum(reader.node_name in topics.ONLOOKERS for reader in readers)
            if needed - present or publisher.get_subscription_count() < len(present) + others:
                return False
        return True

    def _report(self) -> None:
        waited_s = time.monotonic() - self._started_at
        late = ", ".join(sorted(self._awaited)) if waited_s > 60 else ""
        self.health.warn("wait_for", late and f"Still waiting for these nodes: {late}.")
        if not self.linked.is_set():
            self.inputs.excuse_silence()
        if self.inputs.are_watched:
            silence_s = math.inf if self.inputs_ended else self.settings.silence_warning_s
            self.inputs.warn_of_problems(silence_s)
        self.repeat()
        self.announce()
        header = messages.encode_header(self.now_ns())
        self.send(topics.DIAGNOSTICS, {"header": header, "status": [self.health.status()]})
