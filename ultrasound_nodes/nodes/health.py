"""What a node says about itself on /diagnostics: rates, drops by cause, and warnings."""

import re
import time
from collections import Counter
from dataclasses import dataclass, field

from diagnostic_msgs.msg import DiagnosticStatus, KeyValue
from rclpy.node import Node

from ..core import drops

_REPEAT_WARNING_S = 30.0


@dataclass
class Traffic:
    count: int = 0
    reported_count: int = 0
    last_time: float = field(default_factory=time.monotonic)
    # When the node last looked for more. While it is busy, messages may wait unseen.
    looked_at: float = 0.0

    def note(self) -> None:
        self.count += 1
        self.last_time = time.monotonic()

    @property
    def quiet_s(self) -> float:
        return max(self.looked_at - self.last_time, 0.0)


class Health:
    def __init__(self, node: Node) -> None:
        self._node = node
        self.traffic: dict[str, Traffic] = {}
        self.dropped: Counter[str] = Counter()
        self.figures: dict[str, object] = {}
        self._warnings: dict[str, str] = {}
        self._logged_at: dict[str, float] = {}
        self._reported_at = time.monotonic()
        self._reported_drops = 0
        self._refused: Counter[str] = Counter()
        self._last_refusal = ""

    def warn(self, subject: str, text: str) -> None:
        """Show `text` until it is replaced; empty text clears it. The log is not flooded."""
        if not text:
            self._warnings.pop(subject, None)
            return
        self._warnings[subject] = text
        # A new problem is logged at once, but not the same one with new numbers.
        self._log(re.sub(r"\d+", "", text), text)

    def drop(self, cause: str) -> None:
        self.dropped[cause] += 1
        self._log(cause, f"Dropping frames: {drops.explain({cause: self.dropped[cause]})}.")

    def refuse(self, topic: str, problem: str) -> None:
        """Count a message that made no sense."""
        self._refused[topic] += 1
        self.figures[f"{topic} refused"] = self._refused[topic]
        self._last_refusal = f"A message on {topic} was refused: {problem.rstrip('.')}."
        self._log(f"refused {topic}", self._last_refusal)

    def status(self) -> DiagnosticStatus:
        now = time.monotonic()
        elapsed_s, self._reported_at = max(now - self._reported_at, 1e-3), now
        dropped = dict(self.dropped)
        values = {f"dropped {cause}": count for cause, count in sorted(dropped.items())} | dict(
            self.figures
        )
        for name, traffic in list(self.traffic.items()):
            values[f"{name} messages"] = traffic.count
            values[f"{name} rate_hz"] = (
                f"{(traffic.count - traffic.reported_count) / elapsed_s:.1f}"
            )
            traffic.reported_count = traffic.count
        warnings = [*self._warnings.values(), *filter(None, [self._last_refusal])]
        self._last_refusal = ""
        if sum(dropped.values()) > self._reported_drops:
            warnings.append(f"Dropped so far: {drops.explain(dropped)}.")
        self._reported_drops = sum(dropped.values())
        return DiagnosticStatus(
            level=DiagnosticStatus.WARN if warnings else DiagnosticStatus.OK,
            name=f"{self._node.get_namespace().rstrip('/')}/{self._node.get_name()}",
            message=" ".join(warnings) or "OK",
            values=[KeyValue(key=key, value=str(value)) for key, value in values.items()],
        )

    def _log(self, subject: str, text: str) -> None:
        now = time.monotonic()
        if now - self._logged_at.get(subject, -_REPEAT_WARNING_S) >= _REPEAT_WARNING_S:
            self._logged_at[subject] = now
            self._node.get_logger().warning(text)
