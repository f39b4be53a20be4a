"""The one thread that runs a node's callbacks. It wakes as seldom as the node's work allows."""

import contextlib
import time
from collections.abc import Callable
from typing import Any

from rclpy.executors import SingleThreadedExecutor, TimeoutException
from rclpy.impl.implementation_singleton import rclpy_implementation

from ..core.clock import to_ns
from .base import SuiteNode

# What wakes nobody, such as a QoS event, waits for the executor this long at most.
_EXECUTOR_PERIOD_S = 0.25


class EventLoop:
    """rclpy's executor gets a round only when it has work: a service, or a plugin's topic."""

    def __init__(self, node: SuiteNode) -> None:
        self._node = node
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(node)
        self._wait_set: Any = None
        self._sizes = (-1, -1)

    def run(self, should_stop: Callable[[], bool]) -> None:
        node = self._node
        step_due = executor_due = 0.0
        while not node.finished:
            has_work = self._wait(0.0 if node.inputs.is_behind else step_due - time.monotonic())
            node.inputs.drain()
            now = time.monotonic()
            if now >= step_due:
                step_due = now + node.tick_s
                if should_stop():
                    node.stopping.set()
                node.step()
            if has_work or now >= executor_due:
                self._run_executor()
                # A service that answers late is asked again after each step.
                executor_due = step_due if node.is_answering else now + _EXECUTOR_PERIOD_S

    def close(self) -> None:
        self._wait_set = None
        # Humble would wait for ever for a service call that is still unanswered.
        self._executor.shutdown(timeout_sec=0)

    def _wait(self, timeout_s: float) -> bool:
        """Until an urgent message comes, or work for the executor. True for the latter."""
        node = self._node
        others = [each for each in node.subscriptions if each not in node.inputs]
        subscriptions = [*others, *node.inputs.subscriptions_to(node.urgent_topics)]
        services = list(node.services)
        if self._sizes != (sizes := (len(subscriptions), len(services))):
            self._sizes = sizes
            self._wait_set = rclpy_implementation.WaitSet(
                sizes[0], 0, 0, 0, sizes[1], 0, node.context.handle
            )
        wait_set = self._wait_set
        wait_set.clear_entities()
        for subscription in subscriptions:
            wait_set.add_subscription(subscription.handle)
        for service in services:
            wait_set.add_service(service.handle)
        wait_set.wait(to_ns(max(timeout_s, 0.0)))
        return bool(wait_set.get_ready_entities("service")) or any(
            wait_set.is_ready("subscription", index) for index in range(len(others))
        )

    def _run_executor(self) -> None:
        """All that is ready. `spin_once` would run one callback, and not say if there are more."""
        with contextlib.suppress(TimeoutException):
            while True:
                handler, _, _ = self._executor.wait_for_ready_callbacks(timeout_sec=0)
                handler()
                if error := handler.exception():
                    raise error
