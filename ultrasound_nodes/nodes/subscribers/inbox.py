"""Subscriptions that follow their publishers' type and QoS, and hand messages to a thread."""

import functools
import queue
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from rclpy.exceptions import InvalidTopicNameException
from rclpy.qos import DurabilityPolicy, ReliabilityPolicy

from ...core.clock import Clock
from ...core.errors import SettingError
from ...formats.topics import Topic
from ..conversion import message_class, qos_of
from ..source import SourceNode

_LOOK_S = 0.1
_BATCH = 200
_MOST_NAMED = 20


class Letter(NamedTuple):
    """`topic` has the type that was found."""

    topic: Topic
    message: Any
    arrival_ns: int


@dataclass
class _Input:
    name: str
    types: Sequence[str]
    is_latched: bool
    # By what is subscribed to, and whether as best effort.
    subscriptions: dict[tuple[Topic, bool], Any] = field(default_factory=dict)


class Inbox:
    """`output` is the topic that the node publishes. With `raw`, messages are their CDR bytes."""

    def __init__(self, clock: Clock, output: Topic, *, raw: bool) -> None:
        if not isinstance(clock, SourceNode):
            raise SettingError("A plugin that reads a topic runs only in its node.")
        self._node, self._output, self._raw = clock, output, raw
        self._inputs: list[_Input] = []
        self._letters: queue.Queue[Letter] = queue.Queue(output.depth)
        self._looked_at = 0.0
        self.overflowed = 0
        clock.chores.append(self._follow_publishers)

    def open(self, setting: str, name: str, types: Sequence[str], *, latched: bool = False) -> str:
        """Read the topic that `setting` names. Gives its full name."""
        if not name:
            raise SettingError(f"There is no topic to read. Set {setting}.")
        try:
            resolved = self._node.resolve_topic_name(name)
        except (InvalidTopicNameException, RuntimeError, ValueError):
            raise SettingError(f"{setting} is '{name}', which is not a topic's name.") from None
        if resolved == self._node.resolve_topic_name(self._output.name):
            raise SettingError(
                f"{setting} is {resolved}, where this node itself publishes, so it would read its "
                "own messages. Remap the driver's topic, or give it with a leading slash and run "
                "the rig in another namespace."
            )
        self._inputs.append(_Input(resolved, types, latched))
        return resolved

    def letters(self) -> Iterator[Letter | None]:
        """Never ends. Gives None whenever nothing has come for a moment."""
        while True:
            try:
                yield self._letters.get(timeout=_LOOK_S)
            except queue.Empty:
                yield None

    @property
    def is_closing(self) -> bool:
        return self._node.stopping.is_set()

    def warn(self, subject: str, text: str) -> None:
        """Unlike a Trouble, this stays while samples flow."""
        self._node.health.warn(subject, text)

    def warn_of_zero_stamps(self) -> None:
        self.warn(
            "stamps",
            f"Messages on {self._inputs[0].name} have a stamp of zero, so their time of arrival "
            "is used. Make the driver stamp them.",
        )

    def why_silent(self) -> str:
        name, types = self._inputs[0].name, self._inputs[0].types
        offered = {p.topic_type for p in self._node.get_publishers_info_by_topic(name)}
        if offered & set(types):
            return f"No message on {name}. Its publisher is silent."
        if offered:
            return f"{name} carries {', '.join(sorted(offered))}, not {' or '.join(types)}."
        own = self._node.resolve_topic_name(self._output.name)
        others = [
            other
            for other, kinds in sorted(self._node.get_topic_names_and_types())
            if set(kinds) & set(types) and other != own and self._node.count_publishers(other)
        ]
        return (
            f"{name} has no publisher: check its name, ROS_DOMAIN_ID, and --network if it is on "
            f"another host. Topics of its kind: {', '.join(others[:_MOST_NAMED]) or 'none'}."
        )

    def _follow_publishers(self) -> None:
        if not self._node.linked.is_set() or time.monotonic() - self._looked_at < _LOOK_S:
            return
        self._looked_at = time.monotonic()
        for each in self._inputs:
            wanted = self._wanted(each)
            for key in each.subscriptions.keys() - wanted:
                self._drain(each, key)
                self._node.destroy_subscription(each.subscriptions.pop(key))
            for key in wanted - each.subscriptions.keys():
                topic, best_effort = key
                each.subscriptions[key] = self._node.create_subscription(
                    message_class(topic),
                    topic.name,
                    functools.partial(self._receive, each, key),
                    qos_of(topic, best_effort=best_effort),
                    raw=self._raw,
                )

    def _wanted(self, each: _Input) -> set[tuple[Topic, bool]]:
        """A reliable subscription hears no best-effort publisher, nor a latched a volatile one."""
        offers = [
            (
                publisher.topic_type,
                publisher.qos_profile.reliability == ReliabilityPolicy.BEST_EFFORT,
                publisher.qos_profile.durability == DurabilityPolicy.TRANSIENT_LOCAL,
            )
            for publisher in self._node.get_publishers_info_by_topic(each.name)
            if publisher.topic_type in each.types
        ]
        if not offers and (each.subscriptions or len(each.types) > 1):
            return set(each.subscriptions)
        offers = offers or [(each.types[0], False, each.is_latched)]
        topic = functools.partial(Topic, each.name, min(offers)[0], self._output.depth)
        if each.is_latched:
            # Hearing these twice does no harm, so each kind of publisher gets its own.
            return {(topic(is_latched), best_effort) for _, best_effort, is_latched in offers}
        return {(topic(), any(best_effort for _, best_effort, _ in offers))}

    def _receive(self, each: _Input, key: tuple[Topic, bool], message: Any) -> None:
        self._deliver(key[0], message)
        self._drain(each, key)

    def _drain(self, each: _Input, key: tuple[Topic, bool]) -> None:
        """The executor takes one message a turn, which is too slow for a busy /tf."""
        subscription = each.subscriptions[key]
        with subscription.handle:
            for _ in range(_BATCH):
                taken = subscription.handle.take_message(subscription.msg_type, self._raw)
                if taken is None:
                    return
                self._deliver(key[0], taken[0])

    def _deliver(self, topic: Topic, message: Any) -> None:
        try:
            self._letters.put_nowait(Letter(topic, message, self._node.now_ns()))
        except queue.Full:
            self.overflowed += 1
            self.warn("overflow", f"{topic.name} comes too fast: {self.overflowed} messages lost.")
