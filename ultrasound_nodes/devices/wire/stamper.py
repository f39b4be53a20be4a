"""Evenly spaced stamps for readings that arrive in bursts."""

import numpy as np

from ...core.clock import NS_PER_S, to_ns
from ...core.device_clock import DeviceClock
from ...core.signals import MISSING, SENSOR_OFF, Samples
from .decoder import Reading

# The first readings wait this long, until some burst has come promptly. Or until a rate is known.
_SETTLE_NS, _MEASURE_NS = to_ns(0.5), to_ns(2.0)
# A fast port may hand over one sample at a time, and each block becomes a message.
_SHORTEST_BLOCK_S = 0.015
# Every burst late, for this long, means that samples were lost without trace.
_LATE_FOR_NS, _LEAST_LATE_NS = to_ns(1.5), to_ns(0.003)
# Stamps ease towards the fit by this share of the time that passes, unless they are far out.
_EASING, _MOST_AHEAD_NS = 0.02, to_ns(0.01)
_TIME_SET_BACK_NS = to_ns(1.0)
_RATE_WINDOW_NS, _RATE_TOLERANCE = to_ns(3.0), 0.012


class RateMeter:
    """The rate at which readings really come, once two windows in a row agree on it."""

    def __init__(self) -> None:
        self._fit = DeviceClock(None)
        self._start_ns: int | None = None
        self._earlier_hz = 0.0

    @property
    def rough_hz(self) -> float:
        return 1 / self._fit.period_s if self._fit.period_s > 0 else 0.0

    def add(self, count: int, arrival_ns: int) -> float:
        """The rate, or 0 if there is no news."""
        self._fit.stamp_ns(count, arrival_ns)
        if self._start_ns is None or arrival_ns < self._start_ns:
            self._start_ns = arrival_ns
        if arrival_ns - self._start_ns < _RATE_WINDOW_NS:
            return 0.0
        earlier_hz, rate_hz = self._earlier_hz, self.rough_hz
        self._fit, self._start_ns, self._earlier_hz = DeviceClock(None), None, rate_hz
        agree = abs(rate_hz - earlier_hz) < _RATE_TOLERANCE * rate_hz
        return (rate_hz + earlier_hz) / 2 if agree else 0.0


class Stamper:
    """Turns readings into blocks. A lost sample keeps its place, as MISSING.

    `rate_hz` is the nominal rate, or 0 if none is known. It changes if the device keeps another.
    """

    def __init__(self, rate_hz: float, channel: str = "", unit: str = "") -> None:
        self.rate_hz = rate_hz
        self._channel, self._unit = channel, unit
        self._last_ns: int | None = None
        self._begin()

    def _begin(self) -> None:
        self._fit: DeviceClock | None = None
        self._meter = RateMeter()
        self._held: list[tuple[float, int]] = []
        self._arrivals: list[tuple[int, int]] = []
        self._late: list[tuple[int, int]] = []
        self._count = self._untraced = 0
        self._value = 0.0

    def add(self, readings: list[Reading], arrival_ns: int) -> list[Samples]:
        """`readings` is not empty, and the last of them has just arrived."""
        for value, validity, lost in readings:
            lost = lost if self._count else 0
            self._held += [(self._value, MISSING)] * lost + [(value, validity)]
            self._value = value
            self._count += lost + 1
        self._arrivals.append((self._count, arrival_ns))
        measured_hz = self._meter.add(self._count, arrival_ns)
        if self.rate_hz and readings[-1].validity & SENSOR_OFF:
            self._meter = RateMeter()  # Some boards keep another pace while a lead is off.
        elif measured_hz and abs(measured_hz - self.rate_hz) > _RATE_TOLERANCE * measured_hz:
            self.rate_hz, self._fit = measured_hz, None
        if self._fit is None:
            waited_ns = abs(arrival_ns - self._arrivals[0][1])
            if not self.rate_hz and waited_ns >= _MEASURE_NS:
                self.rate_hz = self._meter.rough_hz
            if waited_ns < _SETTLE_NS:
                return []
        return self._release() if len(self._held) >= _SHORTEST_BLOCK_S * self.rate_hz else []

    def interrupt(self) -> list[Samples]:
        """The stream broke off, so counting starts again. Gives what was held back."""
        blocks = self._release()
        self._begin()
        return blocks

    def _release(self) -> list[Samples]:
        if not self._held or not self.rate_hz:
            return []
        period_ns = NS_PER_S / self.rate_hz
        follows_on = self._fit is not None
        self._fit = self._fit or DeviceClock(1 / self.rate_hz)
        for count, arrival_ns in self._arrivals:
            end_ns = self._fit.stamp_ns(count + self._untraced, arrival_ns)
            self._watch_delay(arrival_ns, arrival_ns - end_ns, period_ns)
        held, self._held, self._arrivals = self._held, [], []
        start_ns = end_ns - round((len(held) - 1) * period_ns)
        if self._last_ns is not None and arrival_ns > self._last_ns - _TIME_SET_BACK_NS:
            next_ns = self._last_ns + round(period_ns)
            error_ns = start_ns - next_ns
            if follows_on and -_MOST_AHEAD_NS - period_ns < error_ns < _late_ns(period_ns):
                most_ns = round(min(_EASING * len(held), 0.25) * period_ns)
                start_ns = next_ns + min(max(error_ns, -most_ns), most_ns)
            elif error_ns < 0:  # Those times have been given out already.
                overlap = round(-error_ns / period_ns)
                held, start_ns = held[overlap:], start_ns + round(overlap * period_ns)
        if not held:
            return []
        self._last_ns = start_ns + round((len(held) - 1) * period_ns)
        values, flags = zip(*held, strict=True)
        arrays = np.array(values, np.float32), np.array(flags, np.uint8)
        return [Samples(start_ns, self.rate_hz, *arrays, self._channel, self._unit)]

    def _watch_delay(self, arrival_ns: int, delay_ns: int, period_ns: float) -> None:
        if delay_ns < _late_ns(period_ns):
            self._late.clear()
            return
        self._late.append((arrival_ns, delay_ns))
        if arrival_ns - self._late[0][0] > _LATE_FOR_NS:
            lost = round(min(delay for _, delay in self._late) / period_ns)
            self._untraced += lost
            # Bursts that are late even so may have come after a second loss.
            earlier, self._late = self._late, []
            for earlier_ns, delay in earlier:
                remaining_ns = round(delay - lost * period_ns)
                self._late.append((earlier_ns, remaining_ns))
                if remaining_ns < _late_ns(period_ns):
                    self._late.clear()


def _late_ns(period_ns: float) -> float:
    return max(_LEAST_LATE_NS, 0.75 * period_ns)
