import numpy as np
import pytest
from support.carotid_scans import carotid_scan, radius_errors_mm, radius_mm

from ultrasound_nodes import compound_series, gate


@pytest.mark.parametrize(("record", "delay_s"), [("bidmc42", 0.17), ("bidmc17", -0.13)])
def test_a_vessel_driven_by_a_real_pulse_has_its_true_radius_in_each_phase(data, record, delay_s):
    pulse_file = str(data / "bidmc" / f"{record}.hea")
    scan = carotid_scan(pulse_file=pulse_file, pulse_delay_s=delay_s, pass_s=30, length_mm=6)
    gating = gate(scan.stamps_ns, scan.physiology, {})
    assert gating.pulse_delay_s == pytest.approx(delay_s, abs=0.01)
    series = compound_series(scan.sweep, gating, {"phases": 5, "spacing_mm": 0.25})
    assert abs(radius_errors_mm(scan, series)).max() < 0.1
    assert (np.diff([radius_mm(volume) for volume in series.volumes]) > 0).all()
