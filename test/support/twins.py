"""Short, slow and obvious NumPy versions of the kernels."""

import itertools

import numpy as np
from scipy.ndimage import correlate, map_coordinates


def _shares(positions, method):
    """Each pixel's voxels, as (x, y, z) indices, and its share of each."""
    if method == "nearest":
        return np.floor(positions + 0.5)[:, None], np.ones((len(positions), 1))
    corners = np.floor(positions)[:, None] + list(itertools.product((0, 1), repeat=3))
    return corners, np.prod(1 - abs(positions[:, None] - corners), axis=2)


def splat(sweep, grid, method, mode="mean"):
    """Float64 values and weights."""
    values, weights = np.zeros(grid.voxel_count), np.zeros(grid.voxel_count)
    for placement, pixels in sweep:
        rows, columns = np.nonzero(placement.mask)
        matrix = (grid.reference_to_voxel @ placement.pixel_to_reference)[:3]
        positions = np.outer(columns, matrix[:, 0]) + np.outer(rows, matrix[:, 1]) + matrix[:, 3]
        voxels, shares = _shares(positions, method)
        used = ((voxels >= 0) & (voxels < grid.size)).all(axis=2)
        used &= shares >= (0 if mode == "mean" else 1 / 8)
        trust = placement.weight * (
            1 if placement.certainty is None else placement.certainty[rows, columns, None]
        )
        shares = shares * trust
        used &= shares > 0
        index = np.ravel_multi_index(voxels[used].astype(int).T[::-1], grid.shape)
        samples = np.broadcast_to(pixels[rows, columns][:, None], used.shape)[used]
        np.add.at(weights, index, shares[used])
        if mode == "mean":
            np.add.at(values, index, shares[used] * samples)
        elif mode == "maximum":
            np.maximum.at(values, index, samples)
        else:
            values[index] = samples
    reached = weights >= 2.0**-10
    if mode == "mean":
        values[reached] /= weights[reached]
    return (values * reached).reshape(grid.shape), (weights * reached).reshape(grid.shape)


def sticks(voxels, known, spacing_mm, max_length, count):
    """Each hole's value, or NaN."""

    def first_known(start, step):
        for n in range(1, max_length):
            at = tuple(start + n * step)
            if min(at) >= 0 and np.less(at, known.shape).all() and known[at]:
                return n, float(voxels[at])
        return np.inf, 0.0

    filled = np.full(voxels.shape, np.nan)
    steps = [np.array(s) for s in itertools.product((-1, 0, 1), repeat=3) if s > (0, 0, 0)]
    for hole in np.argwhere(~known):
        found = []
        for step in steps:
            (a, ahead), (b, behind) = first_known(hole, step), first_known(hole, -step)
            if a + b + 1 <= max_length:
                length = round((a + b + 1) * np.linalg.norm(step * spacing_mm[::-1]), 9)
                found.append((length, (b * ahead + a * behind) / (a + b)))
        if found:
            lengths, values = np.array(sorted(found)).T
            used = lengths <= lengths[:count][-1]
            filled[tuple(hole)] = np.average(values[used], weights=1 / lengths[used])
    return filled


def _voxel_centres(grid):
    return np.indices(grid.shape).reshape(3, -1).T[:, ::-1] * grid.spacing_mm + grid.origin_mm


def _in_frame(placement, points):
    """Columns, rows, and signed distances from the plane."""
    matrix = placement.pixel_to_reference[:3]
    normal = np.cross(matrix[:, 0], matrix[:, 1])
    axes = np.column_stack([matrix[:, 0], matrix[:, 1], normal / np.linalg.norm(normal)])
    return np.linalg.solve(axes, (points - matrix[:, 3]).T)


def _means(grid, sums, weights):
    return (sums / np.where(weights > 0, weights, 1)).reshape(grid.shape), weights.reshape(
        grid.shape
    )


def ellipsoids(sweep, grid, sigmas_at):
    """Every pixel against every voxel. `sigmas_at(depths)` is lateral, axial and elevation."""
    centres = _voxel_centres(grid)
    sums, weights = np.zeros((2, len(centres)))
    for placement, pixels in sweep:
        rows, columns = np.nonzero(placement.mask)
        along_row, down_column = placement.pixel_to_reference[:3, :2].T
        x_axis = along_row / np.linalg.norm(along_row)
        y_axis = down_column - x_axis * (down_column @ x_axis)
        to_mm = np.array([x_axis, y_axis / np.linalg.norm(y_axis)]) @ np.c_[along_row, down_column]
        region = placement.info.region
        places = _in_frame(placement, centres).T
        beams = np.tile([0.0, 1.0], (len(places), 1))
        depths = (places[:, 1] - placement.bounds[1]) * to_mm[1, 1]
        if region.is_fan:
            rays = (places[:, :2] - region.fan_origin_px) @ to_mm.T
            radii = np.linalg.norm(rays, axis=1)
            beams, depths = rays / radii[:, None], radii - region.fan_radii_px[0] * to_mm[1, 1]
        all_sigmas, greys = sigmas_at(depths), pixels[rows, columns]
        for voxel in np.flatnonzero(abs(places[:, 2]) <= 2 * all_sigmas[:, 2]):
            (u, v, off_plane), beam, sigmas = places[voxel], beams[voxel], all_sigmas[voxel]
            x, y = to_mm @ (columns - u, rows - v)
            squared = ((beam[1] * x - beam[0] * y) / sigmas[0]) ** 2 + (off_plane / sigmas[2]) ** 2
            squared += ((beam[0] * x + beam[1] * y) / sigmas[1]) ** 2
            shares = np.exp(-squared / 2) * (squared <= 4) * placement.weight
            shares *= np.prod(grid.spacing_mm / sigmas) / (2 * np.pi) ** 1.5
            sums[voxel] += shares @ greys
            weights[voxel] += shares.sum()
    return _means(grid, sums, weights)


def projections(sweep, grid, radius_mm, power=None):
    """Inverse-distance weighting, or with no power the nearest pixel of the nearest frame."""
    centres = _voxel_centres(grid)
    sums, weights = np.zeros((2, len(centres)))
    nearest = np.full(len(centres), np.inf)
    for placement, pixels in sweep:
        u, v, distances = _in_frame(placement, centres)
        mask, distances = placement.mask.astype(float), abs(distances)
        inside = map_coordinates(mask, (v, u), order=0, mode="grid-constant") > 0
        inside &= distances <= radius_mm
        if power is None:
            closer = inside & (distances < nearest)
            nearest[closer], weights[closer] = distances[closer], 1
            sums[closer] = map_coordinates(pixels, (v, u), order=0, mode="nearest")[closer]
            continue
        shares = inside * placement.weight / np.maximum(distances, 0.01) ** power
        sums += shares * map_coordinates(pixels * mask, (v, u), order=1, mode="nearest")
        weights += shares * map_coordinates(mask, (v, u), order=1, mode="nearest")
    return _means(grid, sums, weights)


def cubes(voxels, weights, kernels, min_known_ratio, by_accumulation):
    """Each hole's value from the first kernel that sees enough, or NaN."""
    known = (weights > 0).astype(float)
    trust = weights.astype(float) if by_accumulation else known
    filled = np.full(voxels.shape, np.nan)
    for kernel in kernels:
        count = correlate(known, np.ones_like(kernel), mode="constant")
        usable = (known == 0) & np.isnan(filled) & (count > min_known_ratio * kernel.size)
        sums, totals = (correlate(a, kernel, mode="constant") for a in (trust * voxels, trust))
        filled[usable] = sums[usable] / totals[usable]
    return filled


def between_frames(sweep, grid, half_width_mm):
    """The auto filler's value, for voxels well inside a sweep without masks; else NaN."""

    def patch_mean(placement, pixels, u, v, distance):
        half = half_width_mm(distance) / np.linalg.norm(
            placement.pixel_to_reference[:3, :2], axis=0
        )
        rows, columns = np.indices(pixels.shape)
        inside = 0 < u < pixels.shape[1] - 1 and 0 < v < pixels.shape[0] - 1
        patch = pixels[(abs(columns - u) <= half[0]) & (abs(rows - v) <= half[1])]
        return patch.mean() if inside else np.nan

    centres = _voxel_centres(grid)
    sums, weights = np.zeros((2, len(centres)))
    for frames in itertools.pairwise(sweep):
        places = np.array([_in_frame(placement, centres) for placement, _ in frames])
        noise = 2 / 255 * np.iinfo(frames[0][1].dtype).max
        for voxel in np.flatnonzero(places[0, 2] * places[1, 2] <= 0):
            still, distances = places[:, :2, voxel], abs(places[:, 2, voxel])
            shares = distances[::-1] / distances.sum()
            readings = np.array(
                [
                    [patch_mean(*frames[n], *points[n], distances[n]) for n in (0, 1)]
                    for points in (still, [shares @ still] * 2)
                ]
            )
            agreement = 1 / (abs(readings[:, 0] - readings[:, 1]) + noise) ** 2
            trust = 1 / (0.1 * max(grid.spacing_mm) + distances.prod() / distances.sum())
            sums[voxel] += trust * (readings @ shares) @ agreement / agreement.sum()
            weights[voxel] += trust
    values, weights = _means(grid, sums, weights)
    return np.where(weights > 0, values, np.nan)
