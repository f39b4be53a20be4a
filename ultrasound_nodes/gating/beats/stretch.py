"""What both detectors share: recent samples, candidates among them, and when each is judged."""

from abc import ABC, abstractmethod

import numpy as np
from scipy.ndimage import maximum_filter1d

from ...core.arrays import Array
from ...core.clock import NS_PER_S

_HISTORY_S = 4.0


class Stretch(ABC):
    """Finds the beats in unbroken samples.

    Each peak of a causal `strength` trace is a candidate. It is judged on a fixed window around
    it, never on whatever else has arrived, so splitting the samples changes nothing.
    """

    lookahead_s: float
    candidate_spacing_s: float

    def __init__(self, rate_hz: float) -> None:
        self.rate_hz = rate_hz
        self._stamps_ns = np.empty(0, np.int64)
        self._values = np.empty(0)
        self._strength = np.empty(0)
        self._offset = 0.0
        self._dropped = 0
        self._judged = 0

    @abstractmethod
    def strength(self, values: Array) -> Array:
        """The next samples of a trace that peaks shortly after each beat."""

    @abstractmethod
    def judge(self, values: Array, strength: Array, at: int, time_s: float) -> float | None:
        """Where in this window the beat of the candidate `at` peaks, if it is one."""

    def samples(self, seconds: float) -> int:
        return max(1, round(seconds * self.rate_hz))

    def extend(self, stamps_ns: Array, values: Array) -> list[int]:
        if not len(self._stamps_ns):
            # Filters start at rest, so an offset would ring like a beat.
            self._offset = float(values[0])
        values = values - self._offset
        self._values = np.concatenate([self._values, values])
        self._strength = np.concatenate([self._strength, self.strength(values)])
        self._stamps_ns = np.concatenate([self._stamps_ns, stamps_ns])
        return self._judge_until(len(self._stamps_ns) - self.samples(self.lookahead_s))

    def finish(self) -> list[int]:
        return self._judge_until(len(self._stamps_ns))

    def _judge_until(self, end: int) -> list[int]:
        if end <= self._judged:
            return []
        history, lookahead = self.samples(_HISTORY_S), self.samples(self.lookahead_s)
        beats = []
        for index in self._candidates(end):
            first = max(0, index - history)
            window = slice(first, index + lookahead + 1)
            if self._is_flat(self._values[max(0, index - lookahead) : window.stop]):
                continue
            time_s = (self._dropped + index) / self.rate_hz
            peak = self.judge(self._values[window], self._strength[window], index - first, time_s)
            if peak is not None:
                beats += self._stamp_at(first + int(peak), peak % 1)
        stale = max(0, end - history)
        self._stamps_ns = self._stamps_ns[stale:]
        self._values, self._strength = self._values[stale:], self._strength[stale:]
        self._dropped += stale
        self._judged = end - stale
        return beats

    def _candidates(self, end: int) -> list[int]:
        reach = self.samples(self.candidate_spacing_s)
        first = max(0, self._judged - reach)
        strength = self._strength[first : end + reach]
        is_peak = strength == maximum_filter1d(strength, 2 * reach + 1, mode="nearest")
        is_peak &= np.diff(strength, prepend=np.inf) > 0
        found = first + np.flatnonzero(is_peak & (strength > 0))
        return [int(index) for index in found if self._judged <= index < end]

    @staticmethod
    def _is_flat(values: Array) -> bool:
        """A converter's last bit may flicker, and to a detector blind to scale that is a beat."""
        return bool(np.count_nonzero(np.diff(np.sort(values))) < 3)

    def _stamp_at(self, index: int, fraction: float) -> list[int]:
        """Nothing for a peak at an end or beside a hole: the true one may lie beyond."""
        if not 0 < index < len(self._stamps_ns) - 1:
            return []
        stamp_ns, next_ns = map(int, self._stamps_ns[index : index + 2])
        if next_ns - stamp_ns > 2.5 * NS_PER_S / self.rate_hz:
            return []
        return [stamp_ns + round(fraction * (next_ns - stamp_ns))]
