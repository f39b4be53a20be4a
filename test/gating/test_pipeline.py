from dataclasses import replace

import numpy as np
import pytest
from support.heart_signals import made_up_pulse, recorded, scan, seconds, stamps

from ultrasound_nodes.core.errors import GatingError, SettingError
from ultrasound_nodes.core.signals import NO_SIGNAL, SENSOR_OFF, Signal
from ultrasound_nodes.gating.pipeline import MARGIN_S, gate

PULSE = made_up_pulse(np.cumsum(np.random.default_rng(0).uniform(0.7, 0.95, 70)))
SCAN = scan(PULSE, 10, 15, 0.2)
DOPPLER = SCAN.physiology.doppler
SENSOR_IS_OFF = replace(PULSE, validity=PULSE.validity + SENSOR_OFF)


def gated(values=None, **signals):
    return gate(SCAN.stamps_ns, replace(SCAN.physiology, **signals), values or {})


def an_hour_late(signal):
    return replace(signal, stamps_ns=signal.stamps_ns + 3600 * 10**9)


def test_the_delay_is_found_and_applied():
    found = gated()
    assert (found.method, found.cyclic) == ("normalised_pulse", False)
    assert found.pulse_delay_s == pytest.approx(0.2, abs=0.003)
    assert 0 < found.pulse_delay_error_s < 0.003
    assert np.corrcoef(found.phases, SCAN.distension)[0, 1] > 0.98


def test_a_given_delay_needs_no_doppler():
    found = gated({"find_pulse_delay": "false", "pulse_delay_s": "0.2"}, doppler=NO_SIGNAL)
    assert found.pulse_delay_s == 0.2
    assert found.phases == pytest.approx(gated().phases, abs=0.03)


@pytest.mark.parametrize("range_s", [0.5, 5])
def test_samples_beyond_the_margin_change_nothing(range_s):
    made, values = scan(PULSE, 10, 15, 12.2), {"pulse_delay_s": 12, "pulse_delay_range_s": range_s}
    near = PULSE.between(
        *made.stamps_ns[[0, -1]] + np.int64([12 - MARGIN_S, 12 + MARGIN_S]) * 10**9
    )
    whole = gate(made.stamps_ns, made.physiology, values)
    cut = gate(made.stamps_ns, replace(made.physiology, pulse=near), values)
    assert whole.pulse_delay_s == cut.pulse_delay_s == pytest.approx(12.2, abs=0.003)
    np.testing.assert_array_equal([whole.phases, whole.certainties], [cut.phases, cut.certainties])


def test_frames_may_come_in_any_order():
    backwards = gate(SCAN.stamps_ns[::-1], SCAN.physiology, {})
    np.testing.assert_array_equal(backwards.phases[::-1], gated().phases)


def test_frames_after_the_last_beat_wait_for_the_next():
    found = gated(pulse=PULSE.between(0, SCAN.stamps_ns[-1]))
    assert found.causes[-1] and np.isnan(found.phases[-1])
    assert found.certainties[:-45].all()
    assert [bool(cause) for cause in found.causes] == list(found.certainties == 0)


def test_auto_turns_to_the_ecg_only_without_a_pulse(data):
    ecg = recorded(data, "100", "ecg")
    assert gated(ecg=ecg).method == "normalised_pulse"
    found = gated(ecg=ecg, pulse=SENSOR_IS_OFF, doppler=NO_SIGNAL)
    assert found.method == "r_wave"
    assert "sensor was off" in found.notes[0]
    assert "does not overlap" in gated(ecg=ecg, pulse=an_hour_late(PULSE)).notes[0]


@pytest.mark.parametrize(
    ("signals", "message"),
    [
        ({"doppler": NO_SIGNAL}, "no Doppler signal.*find_pulse_delay"),
        ({"doppler": replace(DOPPLER, values=0 * DOPPLER.values)}, "no pulsation"),
        ({"doppler": an_hour_late(DOPPLER)}, "Doppler signal does not overlap"),
        ({"pulse": NO_SIGNAL}, "no pulse signal.*oximeter"),
        ({"pulse": SENSOR_IS_OFF}, "no pulse.*sensor was off"),
        ({"pulse": replace(PULSE, values=0 * PULSE.values)}, "no pulse.*no beats"),
        ({"pulse": an_hour_late(PULSE)}, "pulse signal does not overlap.*3590.0"),
        ({"pulse": NO_SIGNAL, "ecg": an_hour_late(PULSE)}, "ECG signal does not overlap"),
        ({"pulse": PULSE.between(*stamps([12, 14.8]))}, "Too few beats"),
    ],
)
def test_a_refusal_names_its_cause(signals, message):
    with pytest.raises(GatingError, match=message):
        gated(**signals)


def test_beats_that_all_lie_beside_the_scan_are_refused():
    beside = np.abs(seconds(PULSE) - 17.5) > 7.5
    with pytest.raises(GatingError, match=r"No frame.*signal_lost"):
        gated(
            {"find_pulse_delay": False},
            pulse=Signal.of(PULSE.stamps_ns[beside], PULSE.values[beside]),
        )


def test_no_frames_are_refused():
    with pytest.raises(GatingError, match="no frames"):
        gate(np.empty(0, np.int64), SCAN.physiology, {})


def test_a_misspelt_method_is_a_setting_error():
    with pytest.raises(SettingError, match="peak_to_peak"):
        gated({"gating": "peak_to_peek"})
