import numpy as np
import pytest
from scipy.special import erf
from support.in_process import refusal_of, result_of
from support.scans import rigid, sweep_of

from ultrasound_nodes import Grid, UltrasoundError, Volume, compound, load_rig, load_sweep
from ultrasound_nodes.evaluation.recovery import hole_errors, preservation_mse, removed_data_rms
from ultrasound_nodes.evaluation.targets import cylinder_sizes_mm, wire_widths_mm

GRID = Grid((-8.0, -8.0, -8.0), (0.1, 0.1, 0.1), (160, 160, 160))
TURN = rigid((0.3, -0.5, 0.2))[:3, :3]
AXES = dict(zip(("lateral", "axial", "elevation"), TURN.T, strict=True))


def drawn(grey):
    points = np.moveaxis(np.indices(GRID.shape)[::-1], 0, -1) * 0.1 - 8
    voxels = grey(*np.moveaxis(points @ TURN, -1, 0)).clip(0, 255).round().astype(np.uint8)
    return Volume.from_arrays(GRID, voxels, np.ones(GRID.shape))


def stack(greys):
    pixels = np.array([np.full((9, 9), grey, np.uint8) for grey in greys])
    return sweep_of([rigid(position=(0, 0, z)) for z in range(len(greys))], pixels)


def test_a_gaussian_wire_has_its_known_widths():
    volume = drawn(lambda x, y, z: np.maximum(240 - 4 * 6 * ((x / 0.6) ** 2 + (y / 0.3) ** 2), 40))
    widths = wire_widths_mm(volume, (0.4, -0.3, 0.2), AXES, "elevation", grey_per_db=4)
    for name, width in (("lateral", 1.2), ("axial", 0.6)):
        expected = {"-6 dB": width, "-20 dB": width * np.sqrt(20 / 6)}
        assert widths[name] == pytest.approx(expected, rel=0.04)


@pytest.mark.parametrize("contrast", [80, -80])
def test_a_blurred_cylinder_has_its_known_size(contrast):
    def grey(x, y, z):
        return 120 + contrast * (1 + erf(4 * np.minimum(1.5 - np.hypot(x, y), 3 - abs(z)))) / 2

    sizes = cylinder_sizes_mm(drawn(grey), (0, 0, 0), AXES)
    assert sizes == pytest.approx({"lateral": 3, "axial": 3, "elevation": 6}, abs=0.1)


def test_removed_data_is_compared_with_the_frame_that_lost_it():
    chosen = {"method": "nearest", "spacing_mm": 1}
    unfilled = removed_data_rms(stack([100] * 30), chosen | {"fill": "none"})
    assert [unfilled[p] for p in (0, 25, 100, 700)] == pytest.approx([0, 50, 100, 100], rel=0.1)
    sticks = removed_data_rms(stack(range(50, 200, 5)), chosen | {"fill": "sticks:max_length=7"})
    assert [sticks[p] for p in (100, 300, 500)] == [0, 0, 0]
    assert sticks[700] > 50
    with pytest.raises(UltrasoundError, match="needs 9 frames"):
        removed_data_rms(stack([1] * 8), chosen)


def test_the_hole_test_keeps_every_fourth_frame():
    errors = hole_errors(stack([40, 50, 90, 70, 80]), {"spacing_mm": 1, "fill": "sticks"})
    assert (errors.holes, errors.unfilled_error, errors.error) == (3 * 81, 70, 10)


def test_preservation_is_the_squared_error_at_the_samples():
    pixels = np.array([np.full((9, 9), grey, np.uint8) for grey in (49, 151)])
    sweep = sweep_of([np.eye(4)] * 2, pixels)
    assert preservation_mse(sweep, compound(sweep, {"spacing_mm": 1})) == pytest.approx(0.2**2)


def test_auto_beats_sticks_in_the_holes_of_a_real_sweep(spine, spine_config):
    sweep = load_sweep(spine, rig=load_rig(spine_config)).in_memory()
    auto, sticks = (hole_errors(sweep, {"fill": fill}).error for fill in ("auto", "sticks"))
    assert auto < sticks / 2


def test_auto_cuts_the_error_in_simulated_tissue_as_much_as_vaughans_best(tmp_path):
    result_of("simulate", "-o", tmp_path / "scan.mha", "--seed", 5)
    result = result_of("evaluate", tmp_path / "scan.mha", "--fill", "auto")
    assert result["holes"]["unfilled_error"] / result["holes"]["error"] >= 7.6
    assert result["removed_data_rms"]["0"] < result["removed_data_rms"]["700"] < 35
    assert 0 < result["preservation_mse"] < 0.02


def test_targets_in_a_simulated_scan_and_where_there_are_none(tmp_path):
    result_of("simulate", "targets", "-o", scan := tmp_path / "scan.mha", "--pass-time", 4)
    result = result_of(
        "evaluate", scan, "--spacing", 0.25, "--wire", 0, -8, 27, "--cylinder", -10, 8, 14
    )
    widths = result["wire_widths_mm"]
    assert 0.3 < widths["axial"]["-6 dB"] < widths["lateral"]["-6 dB"] < 1.2
    assert result["cylinder_mm"] == pytest.approx(
        {"lateral": 3, "axial": 3, "elevation": 6}, abs=0.8
    )
    assert "No wire stands out" in refusal_of("evaluate", scan, "--wire", -10, 5, 20)
    assert "No cylinder stands out" in refusal_of("evaluate", scan, "--cylinder", 0, 5, 20)
    assert "outside the swept region" in refusal_of("evaluate", scan, "--wire", 0, 0, 90)
