import nibabel
import numpy as np
import pytest
import SimpleITK as sitk

from ultrasound_nodes import Grid, Volume, write_volume
from ultrasound_nodes.core.errors import FormatError
from ultrasound_nodes.formats.volume_reader import is_saved, read_series, read_volume, series_size

VOXELS = np.random.default_rng(0).integers(0, 256, (30, 40, 50), np.uint8)
MHA = "NDims = 3\nDimSize = 50 40 30\nElementType = MET_UCHAR\n{}\nElementDataFile = LOCAL\n"
NRRD = "NRRD0004\ntype: uchar\ndimension: 3\nsizes: 50 40 30\nencoding: raw\n{}\n\n"
LAS = "space: LAS\nspace directions: (2,0,0) (0,-3,0) (0,0,4)\nspace origin: (5,6,7)"
RAS = "space: right-anterior-superior\nspace directions: (-2,0,0) (0,-3,0) (0,0,4)"


def write_nifti(path, voxels, unit="mm"):
    affine = np.diag([-0.5, -0.25, 2, 1])
    affine[:3, 3] = 1, 2, 3
    image = nibabel.Nifti1Image(voxels.T, affine)
    image.header.set_xyzt_units(unit)
    nibabel.save(image, path)
    return path


def assert_as_in_itk(path):
    volume, image = read_volume(path), sitk.ReadImage(str(path))
    assert volume.grid.spacing_mm == pytest.approx(image.GetSpacing())
    assert volume.grid.origin_mm == pytest.approx(image.GetOrigin())
    np.testing.assert_array_equal(volume.voxels, VOXELS)


@pytest.mark.parametrize(
    ("name", "header"),
    [
        ("a.mha", MHA.format("Position = 1 2 3\nElementSpacing = 0.5 0.25 2")),
        ("a.mha", MHA.format("Origin = 1 2 3\nElementSize = 0.5 0.25 2")),
        ("a.nrrd", NRRD.format("spacings: 0.5 0.25 2")),
        ("a.nrrd", NRRD.format(LAS)),
        ("a.nrrd", NRRD.format(f"{RAS}\nspace origin: (5,6,7)")),
    ],
    ids=["position", "origin", "spacings", "las", "ras"],
)
def test_other_writers_geometry_is_read_as_itk_reads_it(tmp_path, name, header):
    (path := tmp_path / name).write_bytes(header.encode() + VOXELS.tobytes())
    assert_as_in_itk(path)


@pytest.mark.parametrize("unit", ["mm", "meter", "micron", "unknown"])
def test_a_niftis_unit_counts(tmp_path, unit):
    assert_as_in_itk(write_nifti(tmp_path / "a.nii", VOXELS, unit))


def test_changed_voxels_fail_the_checksum(tmp_path):
    path = write_nifti(tmp_path / "a.nii.gz", VOXELS)
    data = bytearray(path.read_bytes())
    data[-8] ^= 1
    path.write_bytes(data)
    with pytest.raises(FormatError, match="CRC"):
        read_volume(path)


def test_a_series_does_not_pass_for_a_volume(tmp_path):
    path = write_nifti(tmp_path / "a.nii.gz", np.stack([VOXELS, 255 - VOXELS]))
    path = path.rename(tmp_path / "A.Nii.Gz")
    with pytest.raises(FormatError, match="is a series"):
        read_volume(path)
    np.testing.assert_array_equal(read_series(path, series_size(path))[1].voxels, 255 - VOXELS)


@pytest.mark.parametrize("name", ["a.mha", "a.nrrd"])
def test_our_volume_of_one_slice_is_no_sequence(tmp_path, name):
    grid = Grid((0, 0, 0), (1, 1, 1), (50, 40, 1))
    write_volume(Volume.from_arrays(grid, VOXELS[:1], np.ones(grid.shape)), tmp_path / name)
    assert is_saved(tmp_path / name) and read_volume(tmp_path / name).grid.size == grid.size
