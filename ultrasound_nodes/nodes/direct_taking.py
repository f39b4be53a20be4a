"""Taking a subscription's messages directly.

rclpy's executor builds a new wait set for each message, which costs several times the message.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from .health import Traffic


@dataclass(frozen=True, eq=False)
class Taker:
    subscription: Any
    receive: Callable[[Any], None]
    traffic: Traffic

    def deliver_one(self) -> bool:
        """False if there was none."""
        now, subscription = time.monotonic(), self.subscription
        with subscription.handle:
            taken = subscription.handle.take_message(subscription.msg_type, subscription.raw)
        if taken is None:
            self.traffic.looked_at = now
            return False
        self.receive(taken[0])
        return True
