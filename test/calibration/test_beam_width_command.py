import numpy as np
import pytest
import SimpleITK as sitk
from support.in_process import refusal_of, result_of
from support.plane_scans import SimulatorScan

SCAN = SimulatorScan(beam_width_mm=2.5)


@pytest.fixture(scope="module")
def plane(tmp_path_factory):
    path = tmp_path_factory.mktemp("beam") / "plane.mha"
    beam = f"simulated.beam_width_mm={SCAN.beam_width_mm}"
    options = "--motion", "robot", "--pass-time", 0.8, "--set", beam
    result_of("simulate", "inclined_plane", "-o", path, *options)
    return path


def test_the_calibration_file_widens_the_gaussian_kernel(plane, tmp_path):
    result = result_of("calibrate", "beamwidth", plane, "-o", tmp_path / "beam.yaml")
    true_mm = SCAN.widths_mm(result["beam_depths_mm"])
    assert result["beam_widths_mm"] == pytest.approx(true_mm, abs=2 * SCAN.pixel_mm)
    assert (tmp_path / "beam.png").read_bytes().startswith(b"\x89PNG")

    def filled_voxels(name, *options):
        gaussian = "--method", "gaussian", "--spacing", 0.6, "--fill", ""
        result_of("reconstruct", plane, "-o", tmp_path / name, *gaussian, *options)
        return np.count_nonzero(sitk.GetArrayFromImage(sitk.ReadImage(str(tmp_path / name))))

    measured = filled_voxels("measured.nrrd", "--config", tmp_path / "beam.yaml")
    assert measured > 1.1 * filled_voxels("modelled.nrrd")


def test_a_refusal_leaves_no_file(plane, tmp_path):
    options = "--method", "hough", "--set", "beam_hough.least_contrast_db=80"
    message = refusal_of("calibrate", "beamwidth", plane, "-o", tmp_path / "beam.yaml", *options)
    assert "no clear band" in message
    assert not list(tmp_path.iterdir())
