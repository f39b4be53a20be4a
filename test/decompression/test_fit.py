from dataclasses import replace

import numpy as np
import pytest
from support.limb_scans import limb_scan
from support.limb_scores import score
from support.plain_limbs import VESSELS, at_rest, lumen_centres, plain_limb

from ultrasound_nodes import UltrasoundError
from ultrasound_nodes.core.geometry import rigid_matrix, rotation_about
from ultrasound_nodes.decompression import lncc_kernel
from ultrasound_nodes.decompression.settings import DecompressionSettings
from ultrasound_nodes.decompression.stitcher import Stitcher
from ultrasound_nodes.decompression.warp import Warp

QUICK = DecompressionSettings(planes=8)


def small_scan(seed, **options):
    model = ("exponential", "elastic")[seed % 2]
    return limb_scan(seed, frames=24, pixel_mm=0.3, model=model, **options)


def fitted(scan, settings=QUICK, **options):
    stitcher = Stitcher(scan.sweeps, settings, threads=1, **options)
    return stitcher, stitcher.fit()


def assert_restored(scan, stitcher, correction):
    scores = score(scan, stitcher, correction)
    assert scores.mismatch_ratio <= 0.2 and scores.vessels_lost == 0
    assert scores.unlikeness_ratio <= 0.5
    assert set(scores.vessel_counts[1]) == {1}
    assert correction.similarity > correction.similarity_uncorrected


@pytest.mark.parametrize(
    ("seed", "sunk_mm"), [(0, (3, 10, 6)), (1, (10, 3, 6)), (2, (6, 3, 10)), (3, (6, 10, 3))]
)
def test_a_limb_is_restored_over_the_whole_range_of_overlap_and_pressure(seed, sunk_mm):
    scan = small_scan(seed, overlaps=(0.25, 0.6), indentations_mm=sunk_mm)
    assert_restored(scan, *fitted(scan))


def test_no_random_limb_ends_worse():
    scores = [score(scan, *fitted(scan)) for scan in map(small_scan, range(20))]
    assert max(limb.unlikeness_ratio for limb in scores) <= 0.5
    assert {count for limb in scores for count in limb.vessel_counts[1]} == {1}
    *others, worst = sorted(limb.mismatch_ratio for limb in scores)
    # Tissue that moves at the image's bottom edge is beyond the warp, and costs one limb.
    assert max(others) <= 0.2 and worst < 0.35


def test_a_curved_probe():
    scan = small_scan(2, probe="curved")
    assert_restored(scan, *fitted(scan))


def test_a_skin_mesh_leaves_only_the_stiffness_to_find():
    scan = small_scan(0)
    stitcher, correction = fitted(scan, skin=scan.skin_triangles())
    assert_restored(scan, stitcher, correction)
    with pytest.raises(UltrasoundError, match="decides the displacement"):
        stitcher.fit((3,))
    for misplaced in (
        scan.skin_triangles() / 1000 + 500,
        np.add(scan.skin_triangles(), (0, 0, 25)),
    ):
        with pytest.raises(UltrasoundError, match="must be in millimetres"):
            fitted(scan, skin=misplaced)


@pytest.mark.parametrize(("sunk_mm", "sideways"), [((4, 9, 6), 0), ((10, 3, 7), 0.15)])
def test_three_vessels_in_bare_speckle_are_enough(sunk_mm, sideways):
    settings = DecompressionSettings(planes=24)
    stitcher = Stitcher(plain_limb(0, sunk_mm, sideways=sideways), settings, threads=1)
    plane = stitcher.cross_section()
    before, after = (
        np.array([lumen_centres(stitcher.layers(each, plane), plane, v)[:2] for v in VESSELS])
        for each in (stitcher.uncorrected, stitcher.fit())
    )
    assert abs(np.diff(after)).mean() < 0.2 * abs(np.diff(before)).mean()
    rest = np.array([[at_rest(*vessel)] for vessel in VESSELS])
    assert abs(after - rest).mean() < 0.35 * abs(before - rest).mean()


@pytest.mark.parametrize(
    ("make", "reason"),
    [
        (lambda: small_scan(0, sweeps=1).sweeps, "Sweep 1: a single sweep"),
        (lambda: plain_limb(0, (5, 5), angles=(-1.3, 1.3)), "Sweep 2: no other sweep overlaps"),
        (lambda: small_scan(0, skin="concave").sweeps, "Sweeps 1, 2, 3: the probe's axes diverge"),
        (lambda: small_scan(0, indentations_mm=0).sweeps, "agree clearly better"),
        (lambda: plain_limb(5, (7, 5, 9), vessels=()), "agree clearly better"),
    ],
)
def test_what_cannot_be_fitted_is_stitched_as_it_is(make, reason):
    stitcher = Stitcher(make(), replace(QUICK, planes=16), threads=1)
    correction, plane = stitcher.fit(), stitcher.cross_section()
    assert reason in " ".join(correction.notes) and not correction.decompressed
    plain = stitcher.slice(stitcher.uncorrected, plane)
    assert np.array_equal(stitcher.slice(correction, plane), plain, equal_nan=True)


def test_on_flat_skin_sweeps_are_brought_level_with_the_lightest():
    scan = small_scan(0, skin="flat", indentations_mm=(7, 9, 3.5))
    stitcher, correction = fitted(scan)
    assert "skin is flat" in correction.notes[0]
    np.testing.assert_allclose(correction.displacements_mm, (3.5, 5.5, 0), atol=1.5)
    assert score(scan, stitcher, correction).mismatch_ratio < 0.3


def test_a_sweep_that_lies_apart_is_left_alone_and_the_others_are_fitted():
    sweeps = plain_limb(0, (5, 4, 9), angles=(2.2, -0.42, 0))
    correction = Stitcher(sweeps, replace(QUICK, planes=24), threads=1).fit()
    assert np.isnan(correction.stiffnesses).tolist() == [True, False, False]
    assert correction.notes[0].startswith("Sweep 1: no other sweep")


def test_a_stated_parameter_is_kept_and_the_other_is_fitted():
    stitcher = Stitcher(small_scan(0).sweeps, QUICK, threads=1)
    stiff, deep = stitcher.fit(stiffness=(0.9,)), stitcher.fit(displacement_mm=(2.5, 6, 3))
    assert stiff.stiffnesses == (0.9,) * 3 and deep.displacements_mm == (2.5, 6, 3)
    assert min(stiff.similarity, deep.similarity) > stiff.similarity_uncorrected + 0.3


def test_frames_at_a_wide_angle_are_warned_of():
    first, second = plain_limb(0, (5, 5), angles=(0, 0))
    turn = rigid_matrix((0, 0, 0), rotation_about((0, 0, np.radians(70))))
    turned = [replace(p, pixel_to_reference=turn @ p.pixel_to_reference) for p in second.placements]
    correction = Stitcher([first, replace(second, placements=turned)], QUICK).fit()
    assert "differ by up to 70 degrees" in correction.notes[0] and not correction.decompressed


def test_the_lncc_kernel_matches_its_twin():
    random = np.random.default_rng(0)
    images = random.random((2, 18, 24), np.float32)
    images[1] += images[0]
    heights, lines = np.meshgrid(np.linspace(1, 0, 18), np.linspace(0, 1, 24), indexing="ij")
    places = np.stack([0 * lines, lines, heights, 0 * lines + 1, lines, heights], axis=1)
    warp, sums = Warp.of(np.zeros((2, 5), np.float32), np.ones(2), 0), np.empty((1, 2))
    shown = np.tile(np.float32([0, 1]), (2, 5, 1))
    lncc_kernel.lncc_of_planes(images, warp, shown, 0, 1, places[None].astype("f4"), 0.0, sums)
    patches = np.lib.stride_tricks.sliding_window_view(images, (9, 9), (1, 2))[:, ::3, ::3]
    pairs = zip(*patches.reshape(2, -1, 81), strict=True)
    twin = [np.corrcoef(one, other)[0, 1] for one, other in pairs]
    np.testing.assert_allclose(sums[0], (sum(twin), len(twin)), rtol=1e-3)
