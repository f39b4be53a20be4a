"""How well volumes of a simulated limb agree with each other and with the limb at rest.

Vessels are found in the voxels. The truth only says where to look: along the way from a vessel's
place at rest to where a sweep saw it. So corrected and uncorrected volumes are measured alike.
Grids have cubic voxels of 0.5 mm or less, and x runs along the limb.
"""

import functools
import itertools
from collections import defaultdict

import cv2
import numpy as np
from scipy import ndimage
from scipy.optimize import linear_sum_assignment

SECTIONS = 9
LUMEN_GREY = 55
LUMEN_AREAS_MM2 = (1.5, 40)
LUMEN_REACH_MM = 5.0
# A vessel shows if it has this share of its full contrast.
FAINTEST_VESSEL = 0.25
# A second copy counts from this share of the first. Fasciae beside a vessel reach nearly as much.
FAINTEST_GHOST = 0.36
COPIES_APART_MM = 1.0
COPY_REACH_MM = 2.5
WALL_MM = 0.8
COARSE_MM = 1.0


def vessel_mismatches_mm(scan, volumes):
    """{(vessel, sweep, later sweep): the mean distance between its two lumina}.

    `volumes` holds one Volume a sweep. A vessel that two sweeps do not both show whole, within
    LUMEN_REACH_MM of where it should be, has no entry: check that none was lost that way.
    """
    distances = defaultdict(list)
    for x_mm in _sections_mm(scan):
        ways = _ways(scan, x_mm)
        found = [_named(_lumina(v, x_mm), ways[n]) for n, v in enumerate(volumes)]
        for first, second in itertools.combinations(range(len(volumes)), 2):
            for vessel in found[first].keys() & found[second].keys():
                apart_mm = abs(found[first][vessel] - found[second][vessel])
                distances[vessel, first, second].append(apart_mm)
    return {key: float(np.mean(mm)) for key, mm in sorted(distances.items()) if len(mm) >= 3}


def vessel_mismatch_mm(scan, volumes):
    """The mean of `vessel_mismatches_mm`."""
    mismatches = vessel_mismatches_mm(scan, volumes)
    assert mismatches, "No vessel shows whole in two sweeps."
    return float(np.mean(list(mismatches.values())))


def vessel_counts(scan, volume):
    """How often each vessel appears: 0, 1, or 2 for a doubled or ghosted one.

    A ghost is found from 30 % of a blend and 1.5 mm away. A vessel that the volume's edge cuts
    may count as anything.
    """
    return [
        0 if first < FAINTEST_VESSEL else 1 + int(second >= FAINTEST_GHOST * first)
        for first, second in copy_strengths(scan, volume)
    ]


def copy_strengths(scan, volume):
    """The contrast of each vessel's clearest copy and of its next, where a clean vessel has 1.

    In each cross-section, the best-fitting picture of each vessel is taken away, and what is left
    is searched again. The result is the median over the sections, of shape (vessels, 2).
    """
    spacing_mm = volume.grid.spacing_mm[1]
    strengths = np.zeros((SECTIONS, len(scan.radii_mm), 2))
    for section, x_mm in zip(strengths, _sections_mm(scan), strict=True):
        grey, filled, points = _section(volume, x_mm)
        coarse = ndimage.gaussian_filter([grey, filled], COARSE_MM / spacing_mm, axes=(1, 2))
        left = (filled * (grey - coarse[0] / np.maximum(coarse[1], 1e-6))).astype(np.float32)
        away_mm = _distance(points[..., None, None], _ways(scan, x_mm)).min(axis=2)
        zones = [
            (away_mm.argmin(axis=2) == n) & (away_mm[..., n] < COPY_REACH_MM)
            for n in range(len(section))
        ]
        for copy in range(2):
            for vessel, radius_mm in enumerate(scan.radii_mm):
                if zones[vessel].any():
                    pictures = _pictures(radius_mm, spacing_mm)
                    section[vessel, copy], at = _take_away(left, zones[vessel], pictures)
                    zones[vessel] &= abs(points - points[at]) >= COPIES_APART_MM
    return np.median(strengths, axis=0)


def correlation_with_rest(scan, volume, mask):
    """Pearson's correlation with the limb at rest over `mask`. Empty voxels count as black."""
    return float(np.corrcoef(volume.voxels[mask], scan.truth(volume.grid).voxels[mask])[0, 1])


def _sections_mm(scan):
    return np.linspace(-0.4, 0.4, SECTIONS) * scan.length_mm


def _section(volume, x_mm):
    """The grey levels, 1 where they are not empty, and each voxel's place as y + 1j * z."""
    grid = volume.grid
    box = (0, 0, round((x_mm - grid.origin_mm[0]) / grid.spacing_mm[0])), (*grid.shape[:2], 1)
    grey, filled = volume.read("voxels", *box)[..., 0], volume.read("weights", *box)[..., 0] > 0
    z, y = np.indices(grey.shape)
    y_mm, z_mm = (grid.origin_mm[n] + at * grid.spacing_mm[n] for n, at in ((1, y), (2, z)))
    return grey.astype(float), filled.astype(float), y_mm + 1j * z_mm


def _ways(scan, x_mm):
    """Each vessel at rest and as pressed, (sweeps, vessels, 2); at rest twice if out of view."""
    rest = scan.rest_centres_mm(x_mm) @ (0, 1, 1j)
    frames = abs(scan.faces[:, :, 0, 3] - x_mm).argmin(axis=1)
    faces = scan.faces[np.arange(len(frames)), frames]
    pressed = np.array([scan.limb.pressed_centres_mm(face) for face in faces]) @ (0, 1, 1j)
    pressed = np.where(np.isnan(pressed), rest, pressed)
    return np.stack(np.broadcast_arrays(rest, pressed), axis=-1)


def _distance(points, ways):
    start, step = ways[..., 0], ways[..., 1] - ways[..., 0]
    share = ((points - start) * step.conj()).real / (abs(step) ** 2 + 1e-9)
    return abs(points - start - share.clip(0, 1) * step)


def _lumina(volume, x_mm):
    """The centroids of the dark patches that have a lumen's size and touch no empty voxel."""
    grey, filled, points = _section(volume, x_mm)
    labels, count = ndimage.label((grey < LUMEN_GREY) & (filled > 0))
    rim = ~ndimage.binary_erosion(filled, np.ones((3, 3)))
    areas_mm2 = np.bincount(labels.ravel()) * np.prod(volume.grid.spacing_mm[1:])
    whole = set(range(1, count + 1)) - set(labels[rim].tolist())
    sized = [n for n in sorted(whole) if LUMEN_AREAS_MM2[0] < areas_mm2[n] < LUMEN_AREAS_MM2[1]]
    return np.array(
        [np.average(points[labels == n], weights=LUMEN_GREY - grey[labels == n]) for n in sized]
    )


def _named(lumina, ways):
    away_mm = _distance(lumina[:, None], ways)
    pairs = zip(*linear_sum_assignment(away_mm.clip(0, LUMEN_REACH_MM) ** 2), strict=True)
    return {int(v): lumina[n] for n, v in pairs if away_mm[n, v] < LUMEN_REACH_MM}


@functools.lru_cache(maxsize=16)
def _pictures(radius_mm, spacing_mm):
    """A vessel in muscle, less its coarse part: round, or of another height and tilted."""
    half = round((1.3 * (radius_mm + WALL_MM) + 1.5 * COARSE_MM) / spacing_mm)
    z, y = (np.indices((2 * half + 1,) * 2) - half) * spacing_mm
    shapes = [(1.0, 0.0), *itertools.product((0.6, 0.72, 0.86, 1.16), (-0.45, 0.0, 0.45))]
    pictures = []
    for height, tilt in shapes:
        turned = (y + 1j * z) * np.exp(1j * tilt)
        inside_mm = radius_mm - np.hypot(turned.real / 1.03, turned.imag / height)
        wall, lumen = (((inside_mm + mm) / 0.8 + 0.5).clip(0, 1) for mm in (WALL_MM, 0))
        picture = 80 * wall - 170 * lumen
        picture -= ndimage.gaussian_filter(picture, COARSE_MM / spacing_mm)
        pictures.append(picture.astype(np.float32))
    return pictures


def _take_away(left, zone, pictures):
    """Subtract the picture that fits best in `zone` from `left`. Gives its strength and place."""
    half = len(pictures[0]) // 2
    padded = np.pad(left, half)
    rows, columns = ndimage.find_objects(zone.astype(int))[0]
    patch = padded[rows.start : rows.stop + 2 * half, columns.start : columns.stop + 2 * half]
    norms = [np.linalg.norm(picture) for picture in pictures]
    fits = [
        cv2.matchTemplate(patch, p / n, cv2.TM_CCORR) for p, n in zip(pictures, norms, strict=True)
    ]
    fits = np.where(zone[rows, columns], fits, 0)
    best, row, column = np.unravel_index(fits.argmax(), fits.shape)
    strength = fits[best, row, column] / norms[best]
    row, column = row + rows.start, column + columns.start
    window = padded[row : row + 2 * half + 1, column : column + 2 * half + 1]
    # Slight shifts, strains and blur are fitted too, or what they leave would pass for a ghost.
    z, y = np.indices(window.shape) - half
    dz, dy = np.gradient(pictures[best])
    blur = ndimage.laplace(pictures[best])
    basis = np.stack([pictures[best], dy, dz, y * dy, z * dz, y * dz + z * dy, blur], axis=-1)
    window -= basis @ np.linalg.lstsq(basis.reshape(window.size, -1), window.ravel())[0]
    left[:] = padded[half:-half, half:-half]
    return strength, (row, column)
