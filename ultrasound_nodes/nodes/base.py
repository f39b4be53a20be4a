"""What all the suite's nodes share: settings, diagnostics, start-up order and a clean stop."""

import threading
import time
from collections.abc import Callable, Iterable
from typing import Any, ClassVar

from rclpy.duration import Duration
from rclpy.node import Node
from rclpy.qos import QoSCompatibility, qos_check_compatible
from rclpy.subscription import SubscriptionEventCallbacks

from ..core.errors import FormatError
from ..formats import messages, topics
from ..formats.topics import Topic
from ..rig.rig import Rig
from ..rig.sections import STAGES
from .conversion import filled, message_class, qos_of
from .direct_taking import Taker
from .health import Health, Traffic
from .parameters import read_parameters

_REPEAT_S = 1.0
_PROGRESS_S = 0.1
_LONGEST_DRAIN_S = 0.02
# The rest between batches of messages. A longer one saves work, and adds delay.
_PAUSES_S = {"calibration": 0.008, "gating": 0.05, "decompression": 0.005, "recorder": 0.02}
_HICCUP_S = 0.2
_POLL_S = 0.0005
_ONLOOKERS = ("viewer", "igtl_server")
# What third-party drivers may publish as best effort.
_SENSOR_TOPICS = (
    topics.POSE,
    topics.IMAGE,
    topics.IMAGE_INFO,
    topics.DOPPLER,
    topics.PULSE,
    topics.ECG,
    topics.WRENCH,
)


def answer(response: Any, success: bool, message: str) -> Any:
    response.success, response.message = success, message
    return response


class SuiteNode(Node):
    """One thread runs the callbacks and `tick`; slow work goes to other threads."""

    section: ClassVar[str]
    # Nodes whose settings this one is given too, as parameters called "node.setting".
    stands_in_for: ClassVar[tuple[str, ...]] = ()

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
        self.stopping = threading.Event()
        self.linked = threading.Event()
        self.finished = False
        self.inputs_ended = False
        self._outputs: dict[Topic, Any] = {}
        self._watched: dict[Topic, Any] = {}
        self._takers: list[Taker] = []
        self.is_behind = self._has_received = False
        self._optional: set[Topic] = set()
        self._relaxed: set[Topic] = set()
        self._awaited = set(self.settings.wait_for)
        self._repeated_at = self._progress_at = -_REPEAT_S
        self._started_at = self._stopped_at = self._caught_up_at = time.monotonic()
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
            self.health.traffic.setdefault(topic.name, Traffic()).note()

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
        traffic = Traffic()

        def receive(message: Any) -> None:
            traffic.note()
            self._has_received = True
            try:
                callback(message)
            except (FormatError, ValueError, OverflowError) as problem:
                self.health.refuse(topic.name, str(problem))

        def subscribe(best_effort: bool, events: Any = None) -> Any:
            qos = qos_of(topic, best_effort=best_effort)
            made = self.create_subscription(
                message_class(topic), topic.name, receive, qos, raw=raw, event_callbacks=events
            )
            self._takers = [*self._takers, Taker(made, receive, traffic)]
            return made

        def accept_best_effort(_: Any) -> None:
            if topic not in self._relaxed:
                self._relaxed.add(topic)
                self._watched[topic] = subscribe(True)

        # Robots tend to publish a wrench as best effort, but a reliable one must stay lossless.
        events = SubscriptionEventCallbacks(incompatible_qos=accept_best_effort)
        subscription = subscribe(
            topic in _SENSOR_TOPICS and self.settings.best_effort,
            events if topic == topics.WRENCH and watch else None,
        )
        if watch:
            self.health.traffic[topic.name] = traffic
            self._watched[topic] = subscription
            self._optional |= {topic} if optional else set()
            if topics.PROGRESS not in self._outputs:
                self.advertise(topics.PROGRESS)
        return subscription

    def destroy_subscription(self, subscription: Any) -> bool:
        self._takers = [taker for taker in self._takers if taker.subscription is not subscription]
        return super().destroy_subscription(subscription)

    def now_ns(self) -> int:
        clock = self.get_clock()
        # Unless it is simulated, ROS time is the system's, which is far cheaper to ask.
        return clock.now().nanoseconds if clock.ros_time_is_active else time.time_ns()

    @property
    def is_answering(self) -> bool:
        """Whether a service call is waiting for its result."""
        return False

    def tick(self) -> None:
        """Called between callbacks, 25 to 50 times a second."""

    def repeat(self) -> None:
        """Called once a second, to publish again what a late listener needs."""

    def wind_down(self, elapsed_s: float) -> bool:
        """Called after `tick` once a signal has come. True when the node may exit."""
        return True

    def close(self) -> None:
        """Called last, also after an error."""

    @property
    def pause_s(self) -> float:
        return _PAUSES_S.get(self.section, 0.0)

    @property
    def is_overloaded(self) -> bool:
        """Whether it has been behind with its messages for longer than a hiccup."""
        return self.is_behind and time.monotonic() - self._caught_up_at > _HICCUP_S

    def drain(self) -> None:
        """Take what waits on our topics, without a round of the executor for each message."""
        began = time.monotonic()
        waiting = self._takers
        while waiting and time.monotonic() - began < _LONGEST_DRAIN_S:
            waiting = [taker for taker in waiting if taker in self._takers and taker.deliver_one()]
        self.is_behind = bool(waiting)
        self._caught_up_at = self._caught_up_at if waiting else time.monotonic()
        pause_s = self.pause_s if self._has_received else 0.0
        self._has_received = False
        # rclpy polls a service that answers late as fast as it can.
        if not waiting and (pause_s or self.is_answering):
            time.sleep(pause_s or _POLL_S)

    def step(self) -> None:
        now = time.monotonic()
        if not self.linked.is_set() and not self._awaited and self._readers_matched():
            self.linked.set()
        self.tick()
        if self._watched and now - self._progress_at >= _PROGRESS_S:
            self._progress_at = now
            names = [topic.name for topic in self._watched]
            counts = [self.health.traffic[name].count for name in names]
            self.send(topics.PROGRESS, {"node": self.section, "topics": names, "counts": counts})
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
            others = sum(reader.node_name in _ONLOOKERS for reader in readers)
            if needed - present or publisher.get_subscription_count() < len(present) + others:
                return False
        return True

    def _report(self) -> None:
        waited_s = time.monotonic() - self._started_at
        late = ", ".join(sorted(self._awaited)) if waited_s > 60 else ""
        self.health.warn("wait_for", late and f"Still waiting for these nodes: {late}.")
        for topic in self._watched:
            if not self.linked.is_set():
                self.health.traffic[topic.name].last_time = time.monotonic()
            self.health.warn(topic.name, self._input_problem(topic))
        self.repeat()
        self.announce()
        header = messages.encode_header(self.now_ns())
        self.send(topics.DIAGNOSTICS, {"header": header, "status": [self.health.status()]})

    def _input_problem(self, topic: Topic) -> str:
        subscription = self._watched[topic]
        name = subscription.topic_name
        publishers = self.get_publishers_info_by_topic(name)
        for publisher in publishers:
            verdict, _ = qos_check_compatible(publisher.qos_profile, subscription.qos_profile)
            if verdict == QoSCompatibility.ERROR:
                return (
                    f"{publisher.node_name} publishes {name} with an incompatible QoS, so nothing "
                    "arrives. Make it reliable, or set best_effort: true on this node."
                )
        quiet_s = self.health.traffic[topic.name].quiet_s
        is_unused = topic in self._optional and not self.health.traffic[topic.name].count
        if quiet_s < self.settings.silence_warning_s or self.inputs_ended or is_unused:
            return ""
        hint = (
            "Its publisher is silent."
            if publishers
            else (
                "It has no publisher: check the namespace, ROS_DOMAIN_ID and the discovery range."
            )
        )
        return f"No message on {name} for {quiet_s:.0f} s. {hint}"
