"""Real sweeps against the volumes that PLUS made of them."""

import numpy as np
import pytest
import SimpleITK as sitk
from support import twins

from ultrasound_nodes import compound, load_rig, load_sweep, reconstruct

SPINE_SETTINGS = {
    "LNMEAN": "SonixRP_TRUS_D70mm_LN_MEAN",
    "NNLATE": "SonixRP_TRUS_D70mm_NN_LATE",
    "LNMAXI": "SpinePhantom_LN_MAXI",
    "NNMEAN": "SpinePhantom_NN_MEAN",
}
NWIRE_SETTINGS = "PlusDeviceSet_NwirePhantomFreehand_vtkVolumeReconstructorTest2.xml"


def agreement(volume, reference):
    assert volume.grid.origin_mm == pytest.approx(reference.GetOrigin(), abs=1e-3)
    theirs = sitk.GetArrayFromImage(reference)
    ours = volume.read("voxels", (0, 0, 0), theirs.shape)
    both = (ours > 0) & (theirs > 0)
    return np.corrcoef(ours[both], theirs[both])[0, 1], (ours[theirs > 10] > 0).mean()


@pytest.mark.parametrize("case", SPINE_SETTINGS)
def test_the_spine_sweep_agrees_with_plus(plus, spine, case):
    rig = load_rig(plus / f"PlusDeviceSet_VolumeReconstructionOnly_{SPINE_SETTINGS[case]}.xml")
    volume = reconstruct(spine, rig=rig)
    reference = sitk.ReadImage(str(plus / f"vtkVolumeReconstructorTest{case}volumeRef.mha"))
    correlation, filled = agreement(volume, reference)
    print(f"{case}: correlation {correlation:.4f}, filled {filled:.2%}")
    assert volume.grid.size == reference.GetSize()
    assert correlation >= 0.98
    assert filled >= 0.95


@pytest.mark.parametrize("suffix", [".mha", ".nrrd"])
def test_the_wire_sweep_agrees_with_plus(plus, suffix):
    sweep = plus / f"NwirePhantomFreehand.igs{suffix}"
    volume = reconstruct(sweep, rig=load_rig(plus / NWIRE_SETTINGS))
    reference = sitk.ReadImage(str(plus / "NwirePhantomFreehandReconstructed.mha"))
    assert agreement(volume, reference)[0] >= 0.98


@pytest.mark.parametrize("method", ["nearest", "trilinear"])
def test_the_mean_is_the_float64_mean_rounded(spine, spine_config, method):
    sweep = load_sweep(spine, rig=load_rig(spine_config))
    volume = compound(sweep, {"method": method, "fill": "none"})
    error = abs(volume.voxels - twins.splat(sweep, volume.grid, method)[0]).max()
    print(f"{method}: largest difference from the float64 mean {error:.7f}")
    assert error <= 0.5


def test_cropping_moves_nothing(plus):
    rig = load_rig(plus / NWIRE_SETTINGS)
    cropped = load_sweep(plus / "NwirePhantomFreehandCropped.igs.mha", rig=rig)
    clipped = rig.updated({"clip_rectangle": (335, 285, 200, 150)})
    whole = load_sweep(plus / "NwirePhantomFreehand.igs.mha", rig=clipped)
    ours, expected = compound(cropped), compound(whole.subset(np.arange(len(whole)) < 20))
    assert ours.grid.origin_mm == pytest.approx(expected.grid.origin_mm)
    assert ours.voxels.any()
    np.testing.assert_array_equal(ours.voxels, expected.voxels)


def test_poses_from_a_second_file(plus, spine_config):
    video, tracker = (
        plus / f"WaterTankBottomTranslation{name}Buffer.igs.mha" for name in ("Video", "Tracker")
    )
    sweep = load_sweep(video, tracker=tracker, rig=load_rig(spine_config))
    assert len(sweep) + sum(sweep.dropped.values()) == 201
    assert len(sweep) > 190
