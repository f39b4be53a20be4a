from dataclasses import replace

import nibabel
import numpy as np
import pytest
import SimpleITK as sitk
from support.scans import random_sweep, rigid, sweep_of

from ultrasound_nodes import Phases, UltrasoundError, compound, compound_series, write_series
from ultrasound_nodes.compounding.series import series_pipeline


def phases_for(values, certainties=1.0, cyclic=False):
    values = np.array(values, float)
    certainties = np.where(np.isnan(values), 0, certainties)
    causes = ["" if certainty else "signal_lost" for certainty in certainties]
    return Phases(np.arange(len(values)), values, certainties, causes, cyclic, "given")


@pytest.mark.parametrize("method", ["normalised_convolution", "trilinear"])
def test_each_phase_is_the_volume_of_the_frames_weighted_by_equation_7(method):
    sweep, random = random_sweep(0, frames=30, step_mm=0.3), np.random.default_rng(0)
    gating = phases_for(random.random(30), random.uniform(0.2, 1, 30))
    reads = []
    counted = replace(sweep, read=lambda: reads.append(1) or sweep.read())
    chosen = {"phases": 3, "phase_method": method, "phase_fill": "none", "spacing_mm": 0.4}
    series = compound_series(counted, gating, chosen)
    assert (len(reads), series.frames_used) == (1, 30)
    assert series.centres == pytest.approx([1 / 6, 1 / 2, 5 / 6])
    for centre, volume in zip(series.centres, series.volumes, strict=True):
        weights = (1 - 6 * abs(gating.phases - centre)).clip(0) * gating.certainties
        weighted = [replace(p, weight=w) for p, w in zip(sweep.placements, weights, strict=True)]
        alone = {"method": method, "fill": "none", "spacing_mm": 0.4}
        expected = compound(replace(sweep, placements=weighted), alone)
        assert volume.grid == expected.grid
        np.testing.assert_allclose(volume.weights, expected.weights, rtol=1e-4, atol=1e-6)
        assert abs(volume.voxels.astype(int) - expected.voxels).max() <= 1


def still(greys):
    return sweep_of([np.eye(4)] * len(greys), [np.full((5, 5), g, np.uint8) for g in greys])


@pytest.mark.parametrize(("cyclic", "grey", "others"), [(False, 100, 2), (True, 150, 1)])
def test_a_single_phase_wraps_only_if_it_is_cyclic(cyclic, grey, others):
    gating = phases_for([0.05, 0.95, 0.5, np.nan], cyclic=cyclic)
    series = compound_series(
        still([100, 200, 9, 9]), gating, {"phases": 4, "phase": 0, "spacing_mm": 1}
    )
    assert np.unique(series.volumes[0].voxels).tolist() == [grey]
    assert series.dropped == {"other_phase": others, "signal_lost": 1}


def test_a_sweep_too_fast_for_its_phases_is_warned_of():
    def notes(step_mm):
        matrices = [rigid(position=(0, 0, n * step_mm)) for n in range(40)]
        sweep = sweep_of(matrices, np.ones((40, 4, 4), np.uint8))
        gating = phases_for(np.resize([0.1, 0.4, 0.6, 0.9], 40))
        return compound_series(sweep, gating, {"phases": 4, "spacing_mm": 1}).notes

    assert notes(0.1) == ()
    assert "too fast for 4 phases" in notes(4)[0]


def test_a_sweep_that_is_mostly_without_phases_is_warned_of():
    series = compound_series(still([1] * 4), phases_for([0.5] + [np.nan] * 3), {"phases": 1})
    assert "Only 25% of the frames" in series.notes[0]


def test_no_phase_at_all_is_refused():
    with pytest.raises(UltrasoundError, match="2 signal_lost"):
        compound_series(still([1, 2]), phases_for([np.nan] * 2), {"phases": 2})


def test_series_files_read_back_in_itk(tmp_path):
    sweep = random_sweep(1, frames=9)
    series = compound_series(sweep, phases_for(np.resize([0.2, 0.5, 0.8], 9)), {"phases": 3})
    expected, grid = np.array([volume.voxels for volume in series.volumes]), series.volumes[0].grid
    write_series(series, path := tmp_path / "a.seq.nrrd")
    image = sitk.ReadImage(str(path))
    np.testing.assert_array_equal(np.moveaxis(sitk.GetArrayFromImage(image), -1, 0), expected)
    assert (image.GetOrigin(), image.GetSpacing()) == (grid.origin_mm, grid.spacing_mm)
    assert image.GetMetaData("axis 0 index values") == "0.166667 0.5 0.833333"
    write_series(series, path := tmp_path / "a.nii.gz")
    np.testing.assert_array_equal(np.asarray(nibabel.load(path).dataobj).T, expected)
    assert sitk.ReadImage(str(path)).GetOrigin()[:3] == pytest.approx(grid.origin_mm, abs=1e-4)


def test_only_auto_itself_stands_for_sticks():
    [filler] = series_pipeline({"phase_fill": ("auto:max_gap_mm=3",)}).fillers
    assert type(filler).__name__ == "Sticks"
    with pytest.raises(UltrasoundError, match="no hole filler called 'autoencoder'"):
        series_pipeline({"phase_fill": ("autoencoder",)})
