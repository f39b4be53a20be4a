"""Where a sweep starts and stops, in image stamps."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Boundaries:
    """Both stamps are included. `last_ns` is None while the sweep runs."""

    first_ns: int
    last_ns: int | None = None
    discarded: bool = False

    def __contains__(self, stamp_ns: int) -> bool:
        return self.first_ns <= stamp_ns and (self.last_ns is None or stamp_ns <= self.last_ns)

    @property
    def stage(self) -> int:
        """Running, stopped, discarded: a sweep only moves forward, so repeats are harmless."""
        return 2 if self.discarded else int(self.last_ns is not None)
