import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ultrasound_nodes.core.device_clock import DeviceClock, StampSmoother

EPOCH_NS = 1_700_000_000 * 10**9


def in_ns(times_s):
    return [EPOCH_NS + round(time_s * 1e9) for time_s in times_s]


def in_seconds(stamps_ns, arrivals_s):
    assert (np.diff(stamps_ns) > 0).all()
    stamps_s = (np.array(stamps_ns) - EPOCH_NS) / 1e9
    assert (stamps_s <= arrivals_s + 1e-6).all()
    return stamps_s


def mapped(clock, ticks, arrivals_s):
    return in_seconds(list(map(clock.stamp_ns, ticks.tolist(), in_ns(arrivals_s))), arrivals_s)


def smoothed(arrivals_s):
    return in_seconds(list(map(StampSmoother().stamp_ns, in_ns(arrivals_s))), arrivals_s)


def arrivals(true_s, jitter_s=0.005, stall_s=(0, 0)):
    late_s = true_s + np.random.default_rng(0).exponential(jitter_s, len(true_s))
    late_s[(late_s > stall_s[0]) & (late_s < stall_s[1])] = stall_s[1]
    return np.maximum.accumulate(late_s)


def recorded(path, field):
    return np.array(re.findall(rf"\d_{field} = (\S+)".encode(), path.read_bytes()), dtype=float)


@pytest.mark.parametrize("drift_ppm", [-300, 0, 80])
def test_a_drifting_clock_is_followed_through_jitter_and_a_burst(drift_ppm):
    true_s = np.arange(0, 150, 1 / 30)
    ticks = np.round((true_s * (1 + drift_ppm * 1e-6) + 5e5) * 1e9).astype(np.int64)
    clock = DeviceClock()
    stamps_s = mapped(clock, ticks, arrivals(true_s, stall_s=(70, 74)))
    assert abs(stamps_s - true_s)[100:].max() < 0.001
    assert clock.drift_ppm == pytest.approx(drift_ppm, abs=5)
    assert clock.resets == 0


def test_a_counter_gives_the_period_despite_dropped_frames():
    numbers = np.flatnonzero(np.random.default_rng(1).random(2000) > 0.3)
    true_s = numbers / 29.97
    clock = DeviceClock(None)
    stamps_s = mapped(clock, numbers, arrivals(true_s, stall_s=(30, 31)))
    assert abs(stamps_s - true_s)[100:].max() < 0.001
    assert clock.period_s == pytest.approx(1 / 29.97, rel=1e-4)


@pytest.mark.parametrize("jump_s", [-20, 3600])
def test_a_clock_that_jumps_is_fitted_anew(jump_s):
    true_s = np.arange(0, 40, 1 / 30)
    clock = DeviceClock(1.0)
    stamps_s = mapped(clock, true_s + jump_s * (true_s >= 20), arrivals(true_s))
    assert abs(stamps_s - true_s).max() < 0.02
    assert abs(stamps_s - true_s)[-400:].max() < 0.001
    assert clock.resets == 1


@pytest.mark.parametrize(
    ("pause_s", "later_period_s"), [(5, 0.04), (300, 0.04), (0, 0.05), (0, 0.03)]
)
def test_a_counter_that_pauses_or_changes_its_rate_recovers(pause_s, later_period_s):
    true_s = np.r_[np.arange(500) * 0.04, 20 + pause_s + np.arange(500) * later_period_s]
    stamps_s = mapped(DeviceClock(None), np.arange(1000), arrivals(true_s))
    assert abs(stamps_s - true_s)[700:].max() < 0.002


def test_stamps_follow_ros_time_when_it_is_set_back():
    clock, smoother = DeviceClock(1.0), StampSmoother()
    for index, arrival_ns in enumerate(in_ns(np.r_[0:5:0.1, 0:5:0.1])):
        assert clock.stamp_ns(index / 10, arrival_ns) == pytest.approx(arrival_ns, abs=1000)
        assert smoother.stamp_ns(arrival_ns) == pytest.approx(arrival_ns, abs=1000)


@given(
    st.lists(st.tuples(st.integers(0, 50), st.sampled_from([0, 1e-6, 0.03, 0.04, 9])), min_size=30)
)
def test_stamps_increase_whatever_comes(samples):
    ticks, intervals_s = np.transpose(samples)
    for clock in (DeviceClock(None), DeviceClock(0.04)):
        mapped(clock, ticks, np.cumsum(intervals_s))
    smoothed(np.cumsum(intervals_s))


@pytest.mark.parametrize("dropped", [0, 0.3])
def test_smoothing_is_not_bent_by_dropped_frames(dropped):
    true_s = np.flatnonzero(np.random.default_rng(2).random(800) >= dropped) / 25
    true_s = true_s[(true_s < 12) | (true_s > 13.5)]
    errors_s = (smoothed(arrivals(true_s, 0.004)) - true_s)[60:]
    assert errors_s.std() < 0.0005
    assert abs(errors_s).max() < 0.002


def test_smoothing_recovers_from_a_burst_a_new_phase_and_a_new_rate():
    true_s = np.r_[np.arange(400) * 0.04, 16.013 + np.arange(200) * 0.04, 25 + np.arange(300) / 17]
    errors_s = abs(smoothed(arrivals(true_s, 0.003, stall_s=(8, 8.4))) - true_s)
    for settled in (errors_s[212:400], errors_s[450:600], errors_s[720:]):
        assert settled.max() < 0.002


def test_arrivals_without_a_beat_are_left_alone():
    arrivals_s = np.cumsum(np.random.default_rng(3).exponential(0.04, 400))
    np.testing.assert_allclose(smoothed(arrivals_s)[60:], arrivals_s[60:], atol=1e-6, rtol=0)


def test_real_jittery_stamps(plus):
    path = plus / "TimestampFilteringTest.igs.mha"
    numbers, arrivals_s = recorded(path, "FrameNumber"), recorded(path, "UnfilteredTimestamp")
    arrivals_s -= arrivals_s[0]

    def jitter_s(times_s):
        """Of the intervals, once the fit has two seconds to go by."""
        period_s = np.polyfit(numbers, arrivals_s, 1)[0]
        return np.std((np.diff(times_s) - np.diff(numbers) * period_s)[30:])

    clock = DeviceClock(None)
    assert jitter_s(mapped(clock, numbers, arrivals_s)) < jitter_s(arrivals_s) / 10
    assert clock.resets == 0
    # These frames were polled at an uneven pace, so without their numbers little can be gained.
    assert jitter_s(smoothed(arrivals_s)) < 1.1 * jitter_s(arrivals_s)
