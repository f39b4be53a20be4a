"""A device's evenly spaced stamps."""

from dataclasses import dataclass

from ..core.clock import to_ns


@dataclass(frozen=True)
class Sampling:
    """`indices` is empty for a device that never stops."""

    start_ns: int
    period_ns: int
    indices: range

    @classmethod
    def of(cls, start_s: float, rate_hz: float, duration_s: float) -> "Sampling":
        count = max(round(duration_s * rate_hz), 1) if duration_s else 0
        return cls(to_ns(start_s), to_ns(1 / rate_hz), range(count))

    def stamp_ns(self, index: int) -> int:
        return self.start_ns + index * self.period_ns

    def index_at(self, stamp_ns: int) -> int:
        return (stamp_ns - self.start_ns) // self.period_ns
