"""Short, slow and obvious NumPy versions of the kernels."""

import itertools

import numpy as np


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
