import numpy as np
import pytest

from ultrasound_nodes import UltrasoundError
from ultrasound_nodes.compounding.beam import BeamSettings


def test_solbergs_check_values():
    beam = BeamSettings(probe="l14-5/38").beam()
    lateral, axial, elevation = beam.main_lobes_mm(np.array([18.0, 24.0, 19.0, 32.0])).T
    assert beam.axial_resolution_mm == pytest.approx(0.153, abs=5e-4)
    assert axial == pytest.approx(0.306, abs=5e-4)
    assert elevation[:2] == pytest.approx([1.39, 1.85], abs=5e-3)
    assert lateral[2:] == pytest.approx([0.78, 0.99], abs=5e-3)


def test_the_resolution_is_where_the_two_way_response_halves():
    beam = BeamSettings(probe="manus").beam()
    received_mhz = 8 - 0.5 * np.log(10) / 20 * 5.6**2 * 6 / (4 * np.log(2))
    x = beam.resolutions_mm(np.array([30.0]))[0, 2] / 2
    response = np.prod([np.sinc(x / (1.54 / mhz * 30 / 4)) for mhz in (8, received_mhz)])
    assert response == pytest.approx(0.5)


def test_settings_override_the_preset():
    changed = BeamSettings(frequency_mhz=5, element_height_mm=8, aperture_mm=10).beam()
    assert changed.main_lobes_mm(np.array([20.0]))[0, ::2] == pytest.approx([1.232, 1.54])
    assert changed.main_lobes_mm(np.array([0.0]))[0, 2] == 8


def test_a_ragged_profile_is_refused():
    with pytest.raises(UltrasoundError, match="must rise"):
        BeamSettings(beam_depths_mm=(1, 2), beam_widths_mm=(1,)).beam()
