"""Stamps of acquisition from times of arrival, as each sample comes in.

Transport only ever delays, so the earliest arrivals are the truest. The shortest delay cannot be
seen from here: it stays in the stamps, and latency calibration finds it.
"""

import bisect
from collections import deque

import numpy as np

from .clock import NS_PER_S

_MOST_DRIFT = 1e-3
# Arrivals this late, for this long, mean that the device's clock paused or changed its rate.
_LATE_CLOCK_S, _LATE_COUNTER_S = 0.25, 0.05
_PATIENCE_S, _PATIENCE_SAMPLES = 2.0, 5
_JUMP_S = 1.0
_GAIN_KEPT = 0.98


class _Stamps:
    """Keeps stamps strictly increasing, unless ROS time itself is set back."""

    def __init__(self) -> None:
        self._last_ns: int | None = None

    def went_back(self, arrival_ns: int) -> bool:
        return self._last_ns is not None and arrival_ns < self._last_ns - _JUMP_S * NS_PER_S

    def next(self, stamp_ns: int, arrival_ns: int) -> int:
        stamp_ns = min(stamp_ns, arrival_ns)
        if self._last_ns is not None and not self.went_back(arrival_ns):
            stamp_ns = max(stamp_ns, self._last_ns + 1)
        self._last_ns = stamp_ns
        return stamp_ns


class _Envelope:
    """The lower convex hull of (ticks, seconds) points, which come in order of ticks."""

    def __init__(self) -> None:
        self.hull: list[tuple[float, float]] = []

    def add(self, x: float, y: float) -> None:
        while len(self.hull) > 1:
            (x0, y0), (x1, y1) = self.hull[-2:]
            if (y1 - y0) * (x - x0) < (y - y0) * (x1 - x0):
                break
            self.hull.pop()
        self.hull.append((x, y))

    def line(self, tick_s: float | None) -> tuple[float, float]:
        """Slope and intercept of the line under all points that is highest at their middle."""
        slope = tick_s or 0.0
        if len(self.hull) > 1:
            after = bisect.bisect(self.hull, ((self.hull[0][0] + self.hull[-1][0]) / 2, 0.0))
            (x0, y0), (x1, y1) = self.hull[after - 1 : after + 1]
            slope = (y1 - y0) / (x1 - x0)
        if tick_s:
            slope = min(max(slope, tick_s * (1 - _MOST_DRIFT)), tick_s * (1 + _MOST_DRIFT))
        return slope, min(y - slope * x for x, y in self.hull)


class DeviceClock:
    """Maps a device's own clock, or its frame counter, to ROS time, with drift.

    `tick_s` is the nominal length of a tick: 1e-9 for nanoseconds, None for a counter of unknown
    rate. The fit uses between half of `window_s` and all of it. `resets` counts the times that
    the clock wrapped, jumped or paused, and the fit began anew.
    """

    def __init__(self, tick_s: float | None = 1e-9, *, window_s: float = 60.0) -> None:
        self.resets = 0
        self._tick_s, self._window_s = tick_s, window_s
        self._late_s = _LATE_CLOCK_S if tick_s else _LATE_COUNTER_S
        self._stamps = _Stamps()
        self._origin: tuple[float, int] = (0, 0)
        self._begin()

    @property
    def period_s(self) -> float:
        """The length of a tick in ROS time; 0 until it is known."""
        return self._line[0]

    @property
    def drift_ppm(self) -> float:
        """How much faster the device's clock runs; 0 for a counter."""
        return (self._tick_s / self.period_s - 1) * 1e6 if self._tick_s else 0.0

    def stamp_ns(self, ticks: float, arrival_ns: int) -> int:
        """The ROS time of the sample that the device stamped `ticks`."""
        if self._older.hull and self._has_reset(*self._point(ticks, arrival_ns), arrival_ns):
            self.resets += 1
            self._begin()
        if not self._older.hull:
            self._origin = ticks, arrival_ns
        x, y = self._point(ticks, arrival_ns)
        if not self._older.hull or x > self._older.hull[-1][0]:
            self._add(x, y)
        stamp_ns = self._origin[1] + round(self._at(x) * NS_PER_S)
        return self._stamps.next(stamp_ns, arrival_ns)

    def _begin(self) -> None:
        self._older, self._newer = _Envelope(), _Envelope()
        self._line = self._tick_s or 0.0, 0.0
        self._late: list[tuple[float, float]] = []
        self._gained_s = 0.0

    def _point(self, ticks: float, arrival_ns: int) -> tuple[float, float]:
        return float(ticks - self._origin[0]), (arrival_ns - self._origin[1]) / NS_PER_S

    def _at(self, x: float) -> float:
        return self._line[0] * x + self._line[1]

    def _has_reset(self, x: float, y: float, arrival_ns: int) -> bool:
        """Also keeps account of early arrivals, and of the run of late ones as (time, delay)."""
        delay_s = y - self._at(x)
        if x < self._older.hull[-1][0] or delay_s < -_JUMP_S or self._stamps.went_back(arrival_ns):
            return True
        # Arrivals that keep coming before a settled line mean a faster rate.
        if y > 2 * _PATIENCE_S:
            self._gained_s = _GAIN_KEPT * self._gained_s + min(max(-delay_s, 0), self._late_s / 2)
            if self._gained_s > self._late_s:
                return True
        # A delay that shrinks is a backlog draining.
        if delay_s < self._late_s or (self._late and delay_s < self._late[0][1] - self._late_s):
            self._late.clear()
            return False
        self._late.append((y, delay_s))
        return len(self._late) >= _PATIENCE_SAMPLES and y - self._late[0][0] > _PATIENCE_S

    def _add(self, x: float, y: float) -> None:
        # A hull cannot forget its oldest points, so two overlap and take turns.
        if self._newer.hull and y - self._newer.hull[0][1] > self._window_s / 2 and not self._late:
            self._older, self._newer = self._newer, _Envelope()
        self._older.add(x, y)
        self._newer.add(x, y)
        # A late point says nothing of the line, but would tilt it after a long silence.
        if not self._late or self._older.hull[-1][1] - self._older.hull[0][1] < _PATIENCE_S:
            self._line = self._older.line(self._tick_s)


class StampSmoother:
    """Smooths the arrival times of a steady source that has no clock and no counter.

    The latest `window` arrivals are fitted with an even beat, and each is moved back to its beat.
    A dropped frame is just an empty beat. Arrivals that keep no beat are left as they are.
    """

    _FEWEST, _REFIT_EVERY = 12, 4
    _LEAST_COHERENCE = 0.6
    # In periods: an arrival may be this much before its beat, and the rest of a period after.
    _EARLY = 0.15

    def __init__(self, window: int = 96) -> None:
        self.period_s = 0.0
        self._arrivals_ns: deque[int] = deque(maxlen=max(window, self._FEWEST))
        self._stamps = _Stamps()
        self._beat_ns = self._count = 0

    def stamp_ns(self, arrival_ns: int) -> int:
        if self._stamps.went_back(arrival_ns):
            self._arrivals_ns.clear()
            self.period_s = 0.0
        self._arrivals_ns.append(arrival_ns)
        self._count += 1
        if len(self._arrivals_ns) >= self._FEWEST and self._count % self._REFIT_EVERY == 0:
            self._fit()
        stamp_ns = arrival_ns
        if period_ns := self.period_s * NS_PER_S:
            beats = (arrival_ns - self._beat_ns) / period_ns
            stamp_ns = self._beat_ns + round((beats + self._EARLY) // 1 * period_ns)
        return self._stamps.next(stamp_ns, arrival_ns)

    def _fit(self) -> None:
        self.period_s = 0.0
        times_s = (np.array(self._arrivals_ns) - self._arrivals_ns[-1]) / NS_PER_S
        if not (usual_s := np.median(np.diff(times_s))) > 0:
            return
        # What came before a long pause would only make the search finer.
        times_s = times_s[times_s > -3 * len(times_s) * usual_s]
        if len(times_s) < self._FEWEST:
            return
        rates_hz = np.arange(0.8 / usual_s, 1.4 / usual_s, 0.25 / np.ptp(times_s))
        phasors = np.exp(2j * np.pi * rates_hz[:, None] * times_s).mean(axis=1)
        best = np.argmax(abs(phasors))
        if abs(phasors[best]) < self._LEAST_COHERENCE:
            return
        phases = times_s * rates_hz[best] - np.angle(phasors[best]) / (2 * np.pi)
        beats = np.round(phases)
        prompt = abs(phases - beats) < 0.3
        for _ in range(2):
            if len(np.unique(beats[prompt])) < 3:
                return
            period_s, offset_s = np.polyfit(beats[prompt], times_s[prompt], 1)
            delays_s = times_s - period_s * beats - offset_s
            prompt &= delays_s <= np.quantile(delays_s[prompt], 0.7)
        # A source that restarts keeps its period but not its phase, and its past is void.
        if abs(delays_s[-6:]).min() > 4 * np.median(abs(delays_s)) + 0.05 * period_s:
            self._arrivals_ns = deque(list(self._arrivals_ns)[-6:], self._arrivals_ns.maxlen)
            return
        self.period_s = float(period_s)
        earliest_s = offset_s + np.quantile(delays_s[prompt], 0.2)
        self._beat_ns = self._arrivals_ns[-1] + round(earliest_s * NS_PER_S)
