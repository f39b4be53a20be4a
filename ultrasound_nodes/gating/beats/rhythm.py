"""What the last few beats lead a detector to expect."""

import itertools
import math
from collections import deque
from statistics import median, median_high

# A beat under this share of the usual height is a weak one.
FULL_HEIGHT = 0.6
_REMEMBERED_BEATS = 8
_FORGET_AFTER_S = 2.5
_RESTING_INTERVAL_S = 0.8


class Rhythm:
    """Medians, so that one artefact or ectopic beat moves nothing."""

    def __init__(self) -> None:
        self._heights: deque[float] = deque(maxlen=_REMEMBERED_BEATS)
        self._times_s: deque[float] = deque(maxlen=_REMEMBERED_BEATS)

    def add(self, time_s: float, height: float) -> None:
        if not self.is_known(time_s):
            self._heights.clear()
            self._times_s.clear()
        self._heights.append(height)
        self._times_s.append(time_s)

    def since_s(self, time_s: float) -> float:
        return time_s - self._times_s[-1] if self._times_s else math.inf

    def is_known(self, time_s: float) -> bool:
        """Not after a long silence: the gain may have changed, or the beats were artefacts."""
        return self.since_s(time_s) < _FORGET_AFTER_S

    @property
    def height(self) -> float:
        return median(self._heights)

    @property
    def last_height(self) -> float:
        return self._heights[-1]

    @property
    def interval_s(self) -> float:
        intervals_s = [later - earlier for earlier, later in itertools.pairwise(self._times_s)]
        return median(intervals_s) if intervals_s else _RESTING_INTERVAL_S

    @property
    def full_beats_s(self) -> list[float]:
        """The times of the beats that were not weak."""
        least = FULL_HEIGHT * median_high(self._heights)
        beats = zip(self._times_s, self._heights, strict=True)
        return [time_s for time_s, height in beats if height > least]
