"""Cuts a stream at invalid samples and gaps, and finds the beats of each stretch afresh."""

import itertools

import numpy as np

from ...core.clock import NS_PER_S
from ...core.signals import Signal, is_present
from .stretch import Stretch

# A lost packet is passed over: it is too short to hide a beat.
_LONGEST_BRIDGE_S = 0.05


class BeatDetector:
    """Gives each beat once and in order, however the samples are split."""

    def __init__(self, finder: type[Stretch], rate_hz: float) -> None:
        self._finder = finder
        # So that a device's stated rate, and the one read back from its stamps, give one result.
        self._rate_hz = float(f"{rate_hz:.4g}")
        self._longest_step_ns = round(max(_LONGEST_BRIDGE_S, 2.5 / self._rate_hz) * NS_PER_S)
        self._stretch: Stretch | None = None
        self._last_valid_ns = 0
        self._last_seen_ns = int(np.iinfo(np.int64).min)

    def feed(self, signal: Signal) -> list[int]:
        """The stamps of the beats that these samples confirm. Repeated samples are ignored."""
        is_new = signal.stamps_ns > self._last_seen_ns
        if not is_new.any():
            return []
        self._last_seen_ns = int(signal.stamps_ns[-1])
        usable = is_new & is_present(signal) & np.isfinite(signal.values)
        stamps_ns, values = signal.stamps_ns[usable], signal.values[usable].astype(np.float64)
        cuts = np.flatnonzero(np.diff(stamps_ns) > self._longest_step_ns) + 1
        beats: list[int] = []
        for first, end in itertools.pairwise([0, *cuts, len(values)] if len(values) else []):
            beats += self._end_if_silent_until(int(stamps_ns[first]))
            self._stretch = self._stretch or self._finder(self._rate_hz)
            beats += self._stretch.extend(stamps_ns[first:end], values[first:end])
            self._last_valid_ns = int(stamps_ns[end - 1])
        return beats + self._end_if_silent_until(self._last_seen_ns)

    def flush(self) -> list[int]:
        """End the stream: the beats that were still waiting for later samples."""
        stretch, self._stretch = self._stretch, None
        return stretch.finish() if stretch else []

    def _end_if_silent_until(self, stamp_ns: int) -> list[int]:
        return self.flush() if stamp_ns - self._last_valid_ns > self._longest_step_ns else []
