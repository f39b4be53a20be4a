import numpy as np
import pytest
from support.heart_signals import EPOCH_NS, RECORDS, made_up_pulse, recorded, scan, seconds, stamps

from ultrasound_nodes.core.signals import CLIPPED, SENSOR_OFF, Physiology, Signal
from ultrasound_nodes.gating.cycles import Cycles
from ultrasound_nodes.gating.methods import NormalisedPulse, PeakToPeak, TroughToPeak
from ultrasound_nodes.gating.pipeline import gate
from ultrasound_nodes.gating.trace import Trace

SWING_MM = 0.4
PULSE_METHODS = ("normalised_pulse", "peak_to_peak", "trough_to_peak")
PEAKS_S = np.arange(1.0, 30)
TIMES_S = np.arange(5, 25, 0.02)


def gated(pulse, method="normalised_pulse", **values):
    values = {"gating": method, "find_pulse_delay": False, **values}
    return gate(stamps(TIMES_S), Physiology(pulse), values)


def during(first_s, last_s):
    return (first_s < TIMES_S) & (last_s > TIMES_S)


def assert_refused(found, where, cause):
    assert set(np.array(found.causes)[where]) == {cause}
    assert np.isnan(found.phases[where]).all()
    assert not found.certainties[where].any()


def radius_error_mm(found, distension):
    """The worst of ten phases, each the mean of its frames under the weights of equation 7."""
    centres = (np.arange(10) + 0.5) / 10
    weights = np.nan_to_num(np.clip(1 - 20 * np.abs(found.phases - centres[:, None]), 0, 1))
    weights *= found.certainties
    return SWING_MM * np.abs(weights @ distension / weights.sum(axis=1) - centres).max()


@pytest.mark.parametrize("record", RECORDS)
def test_each_phase_has_the_radius_of_its_level(data, record):
    errors_mm, linear_mm, kept = [], [], []
    for start_s in range(10, 420, 60):
        made = scan(recorded(data, record), start_s, 60, 0.25 if start_s % 120 == 10 else -0.25)
        found = gate(made.stamps_ns, made.physiology, {})
        given = {"find_pulse_delay": False, "pulse_delay_s": found.pulse_delay_s}
        linear = gate(made.stamps_ns, made.physiology, {"gating": "trough_to_peak", **given})
        errors_mm.append(radius_error_mm(found, made.distension))
        linear_mm.append(radius_error_mm(linear, made.distension))
        kept.append(np.mean(found.certainties > 0))
    worst_mm, worst_linear_mm = max(errors_mm), max(linear_mm)
    print(f"\n{record}: {worst_mm:.3f} mm, linear {worst_linear_mm:.3f}, kept {np.mean(kept):.0%}")
    assert worst_mm < 0.1
    assert np.mean(kept) > 0.5


def test_each_method_has_its_own_course_through_a_beat():
    cycles = Cycles.of(Trace.of(made_up_pulse(PEAKS_S), EPOCH_NS), PEAKS_S)
    trough_s = cycles.troughs_s()[9]
    times_s = np.array([10, 10.2, trough_s, 10.94])
    assert PeakToPeak().phases(times_s, cycles)[0] == pytest.approx(times_s - 10)
    straight = [1, 1 - 0.2 / (trough_s - 10), 0, 1 - 0.06 / (11 - trough_s)]
    assert TroughToPeak().phases(times_s, cycles)[0] == pytest.approx(straight)
    # One SD down either limb is the same distension, and so the same level.
    levels, certainties = NormalisedPulse().phases(times_s, cycles)
    assert levels == pytest.approx([1, np.exp(-0.5), 0, np.exp(-0.5)], abs=0.02)
    assert certainties == pytest.approx(1)


def test_a_rate_that_climbs_costs_no_certainty():
    pulse = made_up_pulse(np.cumsum(np.linspace(1.2, 0.65, 32)))
    found = gated(pulse)
    assert found.certainties.mean() > 0.95
    assert np.corrcoef(found.phases, np.interp(TIMES_S, seconds(pulse), pulse.values))[0, 1] > 0.98


@pytest.mark.parametrize("method", PULSE_METHODS)
def test_an_early_beat_lowers_the_certainty_on_both_sides(method):
    found = gated(made_up_pulse(np.where(PEAKS_S == 15, 14.7, PEAKS_S)), method)
    assert found.certainties[during(14.05, 15.95)].max() < 0.6
    assert found.certainties[~during(13.9, 16.1)].min() > 0.9


@pytest.mark.parametrize("method", PULSE_METHODS)
@pytest.mark.parametrize(("missing", "cause"), [(1, "irregular_beat"), (3, "no_beat")])
def test_no_phase_is_stretched_over_missing_beats(method, missing, cause):
    found = gated(made_up_pulse(np.delete(PEAKS_S, range(14, 14 + missing))), method)
    assert_refused(found, during(14.05, 14.95 + missing), cause)


def test_a_weak_beat_is_not_given_the_full_level():
    pulse = made_up_pulse(PEAKS_S, np.where(PEAKS_S == 15, 0.6, 1))
    assert_refused(gated(pulse), during(14.97, 15.05), "irregular_beat")
    assert gated(pulse, **{"normalised_pulse.max_departure": 10}).certainties.min() > 0.9


@pytest.mark.parametrize("method", PULSE_METHODS)
@pytest.mark.parametrize("is_flagged", [True, False])
def test_lost_signal_gives_no_phase(method, is_flagged):
    pulse = made_up_pulse(PEAKS_S)
    lost = np.abs(seconds(pulse) - 15) < 1.5
    if is_flagged:
        pulse = Signal.of(pulse.stamps_ns, pulse.values, lost * SENSOR_OFF)
    else:
        pulse = Signal.of(pulse.stamps_ns[~lost], pulse.values[~lost])
    found = gated(pulse, method)
    assert_refused(found, during(13.5, 16.5), "signal_lost")
    assert found.certainties[~during(11, 19)].min() > 0.9


def test_clipped_samples_lower_the_certainty():
    pulse = made_up_pulse(PEAKS_S)
    clipped = np.abs(seconds(pulse) - 15.2) < 0.1
    found = gated(Signal.of(pulse.stamps_ns, pulse.values, clipped * CLIPPED))
    assert found.certainties[during(15.12, 15.28)].max() <= 0.5


def test_the_r_wave_phase_starts_at_each_labelled_beat(data):
    # The first beats that the cardiologists labelled in record 100, in samples at 360 Hz.
    labelled_s = np.array([370, 662, 946, 1231, 1515]) / 360
    times_s = labelled_s[:-1] + 0.25 * np.diff(labelled_s)
    found = gate(stamps(times_s), Physiology(ecg=recorded(data, "100", "ecg")), {})
    assert (found.method, found.cyclic) == ("r_wave", True)
    assert found.phases == pytest.approx(0.25, abs=0.03)
