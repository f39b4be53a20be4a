import nibabel
import numpy as np
import pytest
import SimpleITK as sitk
from PIL import Image
from support.commands import assert_same_volume, result_in
from support.in_process import refusal_of, result_of, ultrasound
from support.limb_scans import limb_scan

import ultrasound_nodes as us
from ultrasound_nodes.core.force import ProbeForce
from ultrasound_nodes.core.stitched import NOT_FOR_MEASUREMENT
from ultrasound_nodes.formats.sequence_writer import write_sequence
from ultrasound_nodes.formats.transform_chain import Link
from ultrasound_nodes.offline.inputs import Take
from ultrasound_nodes.offline.stitching import Stitching

GIVEN = {"displacement_mm": (4, 8, 5), "stiffness": 2}


@pytest.fixture(scope="module")
def scan():
    return limb_scan(1, frames=30, pixel_mm=0.3, indentations_mm=(4, 9, 5), force_swing=0.3)


@pytest.fixture(scope="module")
def files(scan, tmp_path_factory):
    folder = tmp_path_factory.mktemp("lanes")
    for number, sweep in enumerate(scan.sweeps):
        matrices = np.array([placement.pixel_to_reference for placement in sweep.placements])
        write_sequence(
            folder / f"{number}.mha",
            [placement.info.stamp_ns for placement in sweep.placements],
            [Link("Image", "Reference", matrices)],
            sweep.placements[0].info.shape,
            sweep.read(),
        )
    return sorted(folder.iterdir())


def test_files_are_fitted_stitched_and_pictured(files, tmp_path):
    output, plain, picture = (tmp_path / name for name in ("a.nrrd", "b.nrrd", "c.png"))
    flags = ("-o", output, "--uncorrected", plain, "--picture", picture)
    result = result_of("reconstruct", *files, "--decompress", *flags)
    assert result["decompressed"] and result["frames_used"] + result["frames_dropped"] == 90
    assert np.argmax(result["displacements_mm"]) == 1 and len(result["stiffnesses"]) == 3
    assert result["similarity"] > result["similarity_uncorrected"]
    assert result_of("info", output)["notice"] == NOT_FOR_MEASUREMENT
    assert "notice" not in result_of("info", plain)
    colours = np.asarray(Image.open(picture), int)
    coloured = np.ptp(colours, axis=2) > 50
    assert coloured[len(colours) // 2 :].mean() > 0.1 > coloured[: len(colours) // 3].mean()

    only = tmp_path / "only.nrrd"
    result = result_of("reconstruct", *files, "--decompress", "-o", only, "--set", "correct=false")
    assert not result["decompressed"] and result["stiffnesses"] == [None] * 3
    assert_same_volume(plain, only)


def test_the_api_gives_the_commands_voxels_and_every_header_has_the_notice(files, tmp_path):
    flags = ("--displacement", "4 8 5", "--stiffness", 2, "--method", "nearest")
    output = tmp_path / "a.nrrd"
    done = ultrasound("reconstruct", *files, "--decompress", "-o", output, *flags, "--json")
    result, said = result_in(done), done.stderr
    assert (result["displacements_mm"], result["stiffnesses"]) == ([4, 8, 5], [2, 2, 2])
    assert "does not use method" in said and "does not use method" in result["warnings"][-1]
    volume = us.decompress(*files, rig=us.Rig().updated(GIVEN)).volume
    for name in ("b.nrrd", "b.mha", "b.nii.gz"):
        us.write_volume(volume, tmp_path / name)
        assert result_of("info", tmp_path / name)["notice"] == NOT_FOR_MEASUREMENT
    assert_same_volume(output, tmp_path / "b.nrrd")
    for name in ("b.nrrd", "b.mha"):
        image = sitk.ReadImage(str(tmp_path / name))
        assert image.GetMetaData("Notice") == NOT_FOR_MEASUREMENT
        assert image.GetMetaData("DisplacementsMm") == "4 8 5"
    assert NOT_FOR_MEASUREMENT in str(nibabel.load(tmp_path / "b.nii.gz").header["descrip"])


def test_forces_are_moved_to_the_images_clock(scan):
    rig = us.Rig().updated(GIVEN)

    def voxels(forces, lag_s):
        stitching = Stitching.of([Take(sweep, lag_s, forces) for sweep in scan.sweeps], rig)
        return stitching.stitched(stitching.fit(rig), rig).volume.voxels

    late = [ProbeForce(force.stamp_ns + 500_000_000, force.force_n) for force in scan.forces]
    assert np.array_equal(voxels(late, 0.5), expected := voxels(scan.forces, 0))
    assert not np.array_equal(voxels((), 0), expected)


def test_a_sweep_without_a_usable_frame_is_counted_and_named(scan):
    rig, empty = us.Rig().updated(GIVEN), us.Sweep([], list, "", {"no_pose": 7})
    stitching = Stitching.of([Take(sweep) for sweep in (empty, *scan.sweeps)], rig)
    stitched = stitching.stitched(stitching.fit(rig), rig)
    assert stitched.volume.dropped["no_pose"] == 7
    assert "Sweep 1 of the input has no usable frame" in stitched.correction.notes[0]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (("--stiffness", "2"), "--stiffness goes with --decompress"),
        (("--decompress", "--phases", "4"), "--phases"),
        (("--decompress", "--stiffness", "99"), "0.2 to 8"),
        (("--decompress", "--skin", "absent.stl"), "absent.stl"),
        (("--decompress", "--displacement", "3 4"), "3 sweeps"),
    ],
)
def test_what_cannot_work_is_refused_and_leaves_no_file(files, tmp_path, flags, cause):
    assert cause in refusal_of("reconstruct", *files, "-o", tmp_path / "a.nrrd", *flags)
    assert not list(tmp_path.iterdir())
