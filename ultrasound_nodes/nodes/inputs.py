"""A node's subscriptions: taking their messages, and noticing when none come.

They bypass rclpy's executor, whose round for each message costs several times the message.
"""

import time
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.node import Node
from rclpy.qos import QoSCompatibility, qos_check_compatible
from rclpy.subscription import Subscription, SubscriptionEventCallbacks

from ..core.errors import FormatError
from ..formats import topics
from ..formats.topics import Topic
from .conversion import message_class, qos_of
from .health import Health, Traffic

_LONGEST_DRAIN_S = 0.02
_HICCUP_S = 0.2
# Readers report their progress after this share of a queue, or else after this long.
_PROGRESS_SHARE, _PROGRESS_S = 1 / 16, 0.5


class _EventsOnly(ReentrantCallbackGroup):
    """Leaves the executor a subscription's QoS events, but not its messages."""

    def can_execute(self, entity: Any) -> bool:
        return not isinstance(entity, Subscription)


@dataclass(eq=False)
class _Input:
    topic: Topic
    callback: Callable[[Any], None]
    raw: bool
    is_optional: bool
    traffic: Traffic = field(default_factory=Traffic)
    # A second one is added for a best-effort publisher.
    subscriptions: list[Any] = field(default_factory=list)
    reported_count: int = 0


class Inputs:
    """`is_behind` says that messages were still waiting when the last `drain` ended."""

    def __init__(self, node: Node, health: Health) -> None:
        self._node, self._health = node, health
        self._group = _EventsOnly()
        self._by_subscription: dict[Any, _Input] = {}
        self._watched: list[_Input] = []
        self.is_behind = False
        self._caught_up_at = time.monotonic()
        self._reported_at = 0.0

    def add(
        self,
        topic: Topic,
        callback: Callable[[Any], None],
        *,
        watch: bool,
        optional: bool,
        raw: bool,
        best_effort: bool,
    ) -> Any:
        added = _Input(topic, callback, raw, optional)
        if watch:
            self._health.traffic[topic.name] = added.traffic
            self._watched.append(added)

        def accept_best_effort(_: Any) -> None:
            if len(added.subscriptions) == 1:
                self._subscribe(added, best_effort=True)

        events = SubscriptionEventCallbacks(incompatible_qos=accept_best_effort)
        return self._subscribe(
            added, events if topic in topics.EITHER_RELIABILITY else None, best_effort=best_effort
        )

    def remove(self, subscription: Any) -> None:
        self._by_subscription.pop(subscription, None)

    def __contains__(self, subscription: Any) -> bool:
        return subscription in self._by_subscription

    def subscriptions_to(self, wanted: Collection[Topic]) -> list[Any]:
        return [s for s, each in self._by_subscription.items() if each.topic in wanted]

    @property
    def are_watched(self) -> bool:
        return bool(self._watched)

    @property
    def is_overloaded(self) -> bool:
        """Whether the node has been behind for longer than a hiccup."""
        return self.is_behind and time.monotonic() - self._caught_up_at > _HICCUP_S

    def drain(self) -> None:
        """Deliver what waits, from each topic in turn."""
        began = time.monotonic()
        waiting = list(self._by_subscription)
        while waiting and time.monotonic() - began < _LONGEST_DRAIN_S:
            waiting = [subscription for subscription in waiting if self._deliver_one(subscription)]
        self.is_behind = bool(waiting)
        if not waiting:
            self._caught_up_at = time.monotonic()

    def due_progress(self) -> dict[str, int]:
        """The count of messages on each watched topic; empty if it is too early to say again."""
        now = time.monotonic()
        if now - self._reported_at < _PROGRESS_S and not any(
            each.traffic.count - each.reported_count > each.topic.depth * _PROGRESS_SHARE
            for each in self._watched
        ):
            return {}
        self._reported_at = now
        for each in self._watched:
            each.reported_count = each.traffic.count
        return {each.topic.name: each.traffic.count for each in self._watched}

    def excuse_silence(self) -> None:
        for each in self._watched:
            each.traffic.last_time = time.monotonic()

    def warn_of_problems(self, longest_silence_s: float) -> None:
        for each in self._watched:
            self._health.warn(each.topic.name, self._problem(each, longest_silence_s))

    def _subscribe(self, to: _Input, events: Any = None, *, best_effort: bool) -> Any:
        subscription = self._node.create_subscription(
            message_class(to.topic),
            to.topic.name,
            # rclpy wants a callback, though it is never the one to call it.
            lambda _: None,
            qos_of(to.topic, best_effort=best_effort),
            callback_group=self._group,
            event_callbacks=events,
            raw=to.raw,
        )
        to.subscriptions.append(subscription)
        self._by_subscription[subscription] = to
        return subscription

    def _deliver_one(self, subscription: Any) -> bool:
        # A callback may have removed it.
        if (to := self._by_subscription.get(subscription)) is None:
            return False
        now = time.monotonic()
        taken = subscription.handle.take_message(subscription.msg_type, to.raw)
        if taken is None:
            to.traffic.looked_at = now
            return False
        to.traffic.note()
        try:
            to.callback(taken[0])
        except FormatError as problem:
            self._health.refuse(to.topic.name, str(problem))
        # One absurd number must not end a scan. The error's name tells it from a foreseen one.
        except (ValueError, OverflowError) as problem:
            self._health.refuse(to.topic.name, f"{type(problem).__name__}: {problem}")
        return True

    def _problem(self, of: _Input, longest_silence_s: float) -> str:
        subscription = of.subscriptions[-1]
        name = subscription.topic_name
        publishers = self._node.get_publishers_info_by_topic(name)
        will_adapt = of.topic in topics.EITHER_RELIABILITY and len(of.subscriptions) == 1
        for publisher in publishers:
            verdict, _ = qos_check_compatible(publisher.qos_profile, subscription.qos_profile)
            if verdict == QoSCompatibility.ERROR and not will_adapt:
                return (
                    f"{publisher.node_name} publishes {name} with an incompatible QoS, so nothing "
                    "arrives. Make it reliable, or set best_effort: true on this node."
                )
        quiet_s = of.traffic.quiet_s
        if quiet_s < longest_silence_s or (of.is_optional and not of.traffic.count):
            return ""
        hint = (
            "Its publisher is silent."
            if publishers
            else "It has no publisher: check the namespace, ROS_DOMAIN_ID and the discovery range."
        )
        return f"No message on {name} for {quiet_s:.0f} s. {hint}"
