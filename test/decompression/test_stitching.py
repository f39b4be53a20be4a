import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage
from support.limb_scans import limb_scan
from support.plain_limbs import plain_limb

from ultrasound_nodes import Plane, UltrasoundError
from ultrasound_nodes.core.stitched import NOT_FOR_MEASUREMENT
from ultrasound_nodes.decompression.layout import Layout
from ultrasound_nodes.decompression.settings import DecompressionSettings
from ultrasound_nodes.decompression.stitch_kernel import FEATHER
from ultrasound_nodes.decompression.stitcher import Stitcher

PAPER = DecompressionSettings(sideways=0)


def painted(sweep, paint):
    images = [paint(pixels) for pixels in sweep.read()]
    return replace(sweep, read=images.copy)


def frame_plane(placement, above_mm, spacing_mm, shape):
    matrix = placement.pixel_to_reference
    axes = matrix[:3, :2] / np.linalg.norm(matrix[:3, :2], axis=0)
    pose = np.eye(4)
    pose[:3] = np.column_stack([axes, np.cross(*axes.T), matrix[:3, 3] - above_mm * axes[:, 1]])
    return Plane(pose, spacing_mm, shape)


@pytest.mark.parametrize("stiffness", [0.4, 1, 2.5, 6])
@pytest.mark.parametrize("spacing_mm", [0.1, 0.5])
def test_the_warp_inverts_equation_4(stiffness, spacing_mm):
    """Each pixel's grey is its own height, so a slice says where it was taken from."""
    (sweep,) = plain_limb(0, (5,), frames=12, angles=(0.3,))
    heights = np.linspace(1, 0, 161)[:, None] * np.ones(153)
    stitcher = Stitcher([painted(sweep, lambda _: (60000 * heights).astype(np.uint16))], PAPER)
    plane = frame_plane(sweep.placements[5], 10, spacing_mm, (round(50 / spacing_mm), 70))
    found = stitcher.slice(stitcher.fit((8,), (stiffness,)), plane) / 60000

    at_rest_mm = 50 - spacing_mm * np.arange(len(found))
    pressed = np.linspace(0, 1, 5000)
    expected = np.interp(at_rest_mm, 40 * pressed + 8 * pressed**stiffness, pressed)
    inside = at_rest_mm < 47.95
    assert abs(found[inside] - expected[inside, None]).max() * 40 < 0.05
    assert np.isnan(found[at_rest_mm > 48.05]).all()


def test_a_curved_probe_is_displaced_along_its_scan_lines():
    scan = limb_scan(0, frames=25, pixel_mm=0.4, probe="curved", tracker_noise=(0, 0))
    region = scan.limb.probe.region
    rows, columns = np.indices(scan.sweeps[0].placements[0].info.shape)
    angles = np.arctan2(columns - region.fan_origin_px[0], rows - region.fan_origin_px[1])
    image = (30000 + 30000 * angles).astype(np.uint16)
    stitcher = Stitcher([painted(sweep, lambda _: image) for sweep in scan.sweeps], PAPER)
    plane = frame_plane(scan.sweeps[1].placements[12], 10, 0.4, (130, 190))
    before, after = (
        stitcher.layers(each, plane)[1]
        for each in (stitcher.uncorrected, stitcher.fit((2, 4, 2), (1.2,)))
    )
    assert np.isfinite(after).sum() > 1.08 * np.isfinite(before).sum()
    assert np.nanmax(abs(after - before)) / 30000 < np.radians(0.2)
    with pytest.raises(UltrasoundError, match="has 2 values, but there are 3 sweeps"):
        stitcher.fit((1, 2))


def test_two_sweeps_blend_by_equation_5_and_show_no_edge():
    sweeps = plain_limb(0, (5, 5), frames=12, angles=(0, 0.3))
    dark = painted(sweeps[0], lambda pixels: np.full_like(pixels, 50))
    stitcher = Stitcher([dark, painted(sweeps[1], lambda pixels: np.full_like(pixels, 250))], PAPER)
    plane = frame_plane(sweeps[0].placements[5], 0, 0.25, (161, 220))
    stitched = stitcher.slice(stitcher.uncorrected, plane)

    layout = Layout([sweep.placements for sweep in sweeps])
    centres = (layout.origins_mm + layout.bottoms_mm[:, 32])[[5, 17]] / 2
    back, front = (np.linalg.norm(plane.points_mm() - centre, axis=2) for centre in centres)
    alpha = (front - back) / (2 * np.maximum(back, front)) + 0.5
    shared = np.isfinite(stitcher.layers(stitcher.uncorrected, plane)).all(axis=0)
    core = ndimage.distance_transform_edt(np.pad(shared, 1))[1:-1, 1:-1] > 161 * FEATHER + 2
    assert core.sum() > 1000
    np.testing.assert_allclose(stitched[core], (alpha * 50 + (1 - alpha) * 250)[core], atol=0.2)
    # The 200 grey levels between the sweeps are spread over more than ten pixels.
    assert np.nanmax(abs(np.diff(stitched[40:120], axis=1))) < 200 / 10


def test_neither_the_order_of_sweeps_nor_threads_change_a_voxel():
    sweeps = limb_scan(2, frames=22, pixel_mm=0.4).sweeps
    results = []
    for threads, order in enumerate(list(itertools.permutations(range(3)))[::2], 1):
        settings = DecompressionSettings(planes=6)
        stitcher = Stitcher([sweeps[n] for n in order], settings, threads=threads)
        correction = stitcher.fit()
        volume = stitcher.volume(correction, stitcher.grid(correction, (0.7,)))
        results.append((np.array(correction.displacements_mm)[np.argsort(order)], volume))
    for displacements_mm, volume in results[1:]:
        assert np.array_equal(displacements_mm, results[0][0])
        assert volume.grid == results[0][1].grid and volume.notice == NOT_FOR_MEASUREMENT
        assert np.array_equal(volume.voxels, results[0][1].voxels)


def test_nothing_is_made_up_in_a_gap_or_past_the_ends():
    (sweep,) = plain_limb(0, (5,), frames=40, angles=(0,))
    stitcher = Stitcher([sweep.subset([not 15 < n < 23 for n in range(40)])], PAPER)
    grid = stitcher.grid(stitcher.uncorrected, (1.0,), (-5, -20, -52), (50, 40, 45))
    volume = stitcher.volume(stitcher.uncorrected, grid)
    filled_mm = np.flatnonzero(volume.weights.any(axis=(0, 1))) - 5
    assert filled_mm.tolist() == [*range(16), *range(23, 40)]
    assert (volume.frames_used, volume.frames_dropped, volume.notice) == (33, 7, "")
    with pytest.raises(UltrasoundError, match=r"A spacing of .* fits"):
        stitcher.volume(stitcher.uncorrected, stitcher.grid(stitcher.uncorrected, (0.001,)))
