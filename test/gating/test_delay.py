import itertools

import numpy as np
import pytest
from support.heart_signals import (
    EPOCH_NS,
    RECORDS,
    RESPONSES,
    made_up_pulse,
    recorded,
    scan,
    seconds,
)

from ultrasound_nodes.core.errors import GatingError
from ultrasound_nodes.core.signals import SENSOR_OFF, Signal
from ultrasound_nodes.gating.delay import find_delay
from ultrasound_nodes.gating.trace import Trace

EVEN = made_up_pulse(np.arange(1, 50, 0.7))
UNEVEN = made_up_pulse(np.cumsum(np.random.default_rng(0).uniform(0.7, 0.95, 60)))


def delay_of(made, pulse=None, sums=None, middle_s=0.0, range_s=0.5):
    doppler = made.physiology.doppler
    trace = Trace.of(made.physiology.pulse if pulse is None else pulse, EPOCH_NS)
    sums = doppler.values.astype(float) if sums is None else sums
    return find_delay(seconds(doppler), sums, trace, middle_s, range_s)


@pytest.mark.parametrize("record", RECORDS)
def test_the_delay_of_a_recorded_pulse_is_within_10_ms(data, record):
    random = np.random.default_rng(RECORDS.index(record))
    errors_s, stated_s, refused = [], [], 0
    cases = list(itertools.product(RESPONSES, (10, 20, 60), (-1, 1)))
    for seed, (response, length_s, sign) in enumerate(cases):
        true_s, start_s = sign * random.uniform(0, 0.5), random.uniform(10, 400)
        made = scan(recorded(data, record), start_s, length_s, true_s, response, 0.3, seed)
        try:
            found = delay_of(made)
        except GatingError as refusal:
            # A short, even pulse may not tell one beat from the next. The remedy must work.
            assert length_s == 10 and "ambiguous" in str(refusal)
            refused += 1
            found = delay_of(made, middle_s=sign * 0.25, range_s=0.28)
        errors_s.append(found.delay_s - true_s)
        stated_s.append(found.error_s)
    worst_s, spread = np.abs(errors_s).max(), np.std(np.divide(errors_s, stated_s))
    print(f"\n{record}: {worst_s * 1e3:.1f} ms, {spread:.1f} stated errors, {refused} refused")
    assert worst_s < 0.01
    assert 0.5 < spread < 2.5
    assert refused <= len(cases) / 10


def test_flow_that_also_follows_the_pressure_biases_the_delay(data):
    errors_s = []
    for record in RECORDS:
        pulse = recorded(data, record)
        made = scan(pulse, 200, 30, 0.2)
        doppler = made.physiology.doppler
        pressure = np.interp(seconds(doppler) + 0.2, seconds(pulse), pulse.values)
        sums = doppler.values + 0.3e4 * pressure / pressure.std()
        errors_s.append(delay_of(made, sums=sums).delay_s - 0.2)
    print(f"\nbias from pressure, ms: {np.round(np.multiply(errors_s, 1e3), 1)}")
    assert np.abs(errors_s).max() < 0.02


def test_even_beats_are_ambiguous_until_the_range_is_narrowed():
    made = scan(EVEN, 10, 20, 0.3)
    with pytest.raises(GatingError, match=r"ambiguous.*pulse_delay_range_s to 0.28"):
        delay_of(made)
    assert delay_of(made, middle_s=0.2, range_s=0.28).delay_s == pytest.approx(0.3, abs=0.005)


@pytest.mark.parametrize("true_s", [-1.1, 0.65])
def test_a_repeat_of_a_delay_outside_the_range_is_not_taken_for_it(true_s):
    made = scan(UNEVEN, 10, 20, true_s)
    with pytest.raises(GatingError, match="outside the search"):
        delay_of(made)
    assert delay_of(made, range_s=2).delay_s == pytest.approx(true_s, abs=0.005)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("spoil", [np.zeros_like, np.asarray, np.cumsum])
def test_doppler_without_pulsation_is_refused(spoil, seed):
    sums = spoil(np.random.default_rng(seed).normal(size=120))
    with pytest.raises(GatingError, match="no pulsation"):
        delay_of(scan(UNEVEN, 10, 10, 0), sums=sums)


def test_two_seconds_of_doppler_are_too_short():
    with pytest.raises(GatingError, match="too short"):
        delay_of(scan(UNEVEN, 10, 2, 0))


def test_an_imprecise_delay_is_refused():
    times_s = np.arange(0, 40, 0.01)
    slow_wave = Signal.of(EPOCH_NS + (times_s * 1e9).astype(int), np.sin(2 * np.pi * times_s / 1.8))
    with pytest.raises(GatingError, match="uncertain"):
        delay_of(scan(slow_wave, 10, 12, 0.1, noise=0.6))


def test_flashes_and_a_lifted_probe_do_not_move_the_delay():
    made = scan(UNEVEN, 10, 20, -0.2)
    sums = made.physiology.doppler.values.astype(float)
    sums[[20, 133, 200]] += 1e5
    sums[60:90] = 0
    assert delay_of(made, sums=sums).delay_s == pytest.approx(-0.2, abs=0.005)


def test_a_lost_or_knocked_pulse_does_not_move_the_delay():
    times_s = seconds(UNEVEN)
    off, knocked = np.abs(times_s - 15) < 1.5, np.abs(times_s - 24) < 1
    values = np.where(off, 500, UNEVEN.values + knocked * np.sin(2.5 * np.pi * (times_s - 23)))
    pulse = Signal.of(UNEVEN.stamps_ns, values, off * SENSOR_OFF)
    assert delay_of(scan(UNEVEN, 10, 20, 0.1), pulse).delay_s == pytest.approx(0.1, abs=0.005)
