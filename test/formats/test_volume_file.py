import numpy as np
import pytest
import SimpleITK as sitk

from ultrasound_nodes import Grid, Volume, write_volume
from ultrasound_nodes.formats.atomic import replacing

GRID = Grid((-12.5, 3.25, 100.125), (0.5, 0.25, 1.5), (7, 34, 40))


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@pytest.mark.parametrize("suffix", [".nrrd", ".mha", ".nii", ".nii.gz"])
def test_itk_reports_the_reference_frames_coordinates(tmp_path, suffix, dtype):
    random = np.random.default_rng(0)
    voxels = random.integers(0, np.iinfo(dtype).max, GRID.shape, dtype)
    volume = Volume.from_arrays(GRID, voxels, random.uniform(1, 2, GRID.shape))
    for layer, expected in (("voxels", voxels), ("weights", volume.weights)):
        write_volume(volume, path := tmp_path / f"{layer}{suffix}", layer)
        image = sitk.ReadImage(str(path))
        np.testing.assert_array_equal(sitk.GetArrayViewFromImage(image), expected)
        assert image.TransformIndexToPhysicalPoint((2, 4, 6)) == (-11.5, 4.25, 109.125)


def test_an_interrupted_write_leaves_the_old_file(tmp_path):
    (path := tmp_path / "volume.nrrd").write_text("old")
    with pytest.raises(KeyboardInterrupt), replacing(path) as file:
        file.write(b"new")
        raise KeyboardInterrupt
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
