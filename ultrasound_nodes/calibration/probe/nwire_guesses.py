"""First guesses at the calibration, from rows of three dots taken to be N's."""

import itertools

import numpy as np

from ...core.arrays import Array, Floats
from .fit import homogeneous, spacing_of
from .nwire_phantom import Phantom
from .views import Views

# How far the middle dot may lie off the line through the others, as a share of their distance.
MOST_BEND = 0.04
_STEEPEST_SLOPE = 2.5
_MOST_VIEWS = 80
_DRAWS_PER_CUBED_PATTERN = 1500
_DRAW_RANGE = (20_000, 300_000)
_BATCH = 10_000
_MOST_SHEAR = 0.25
_MOST_ASPECT = 4.0
_MOST_GUESSES = 400


def bend_of(triples: Floats) -> Floats:
    """For dots (..., 3, 2). Infinite unless the middle one lies between the others."""
    span, part = triples[..., 2, :] - triples[..., 0, :], triples[..., 1, :] - triples[..., 0, :]
    squared, along = (span**2).sum(axis=-1), (span * part).sum(axis=-1)
    area = abs(span[..., 0] * part[..., 1] - span[..., 1] * part[..., 0])
    return np.where((along > 0) & (along < squared), area / np.maximum(squared, 1), np.inf)


def guessed_planes(views: Views, phantom: Phantom, wires: Floats) -> Floats:
    """Planes (n, 3, 3) that each put three rows of dots on wires, best first.

    `wires` is (views, N's, 3, 2, 3), in the probe frame. Rows are drawn at random from all views,
    and labelled at random, so nothing is assumed about which way round the probe is held.
    """
    chosen = np.unique(np.linspace(0, len(views) - 1, _MOST_VIEWS).astype(int))
    found = [_rows(views.dots[i], views.brightness[i], 2 * len(phantom) + 1) for i in chosen]
    rows = np.concatenate(found)
    if len(rows) < 3:
        return np.empty((0, 3, 3))
    seen_in = np.repeat(chosen, [len(some) for some in found])
    # Centred and scaled pixels keep the normal equations well conditioned.
    (x, y), scale = rows.mean(axis=(0, 1)), rows.std(axis=(0, 1)).max()
    normalise = np.array([[1, 0, -x], [0, 1, -y], [0, 0, scale]]) / scale
    pixels = homogeneous(np.array([rows, rows[:, ::-1]])) @ normalise.T
    moments = line_moments(pixels[:, :, None], wires[seen_in][None]).sum(axis=3)

    random = np.random.default_rng(0)
    draws = int(np.clip(_DRAWS_PER_CUBED_PATTERN * len(phantom) ** 3, *_DRAW_RANGE))
    planes, misfits = [], []
    for _ in range(draws // _BATCH):
        side = random.integers(2, size=(_BATCH, 1))
        row = random.integers(len(rows), size=(_BATCH, 3))
        pattern = random.integers(len(phantom), size=(_BATCH, 3))
        plane, misfit = solve_moments(moments[side, row, pattern].sum(axis=1))
        is_usable = is_plausible(plane)
        planes.append(plane[is_usable] @ normalise)
        misfits.append(misfit[is_usable])
    return np.concatenate(planes)[np.argsort(np.concatenate(misfits))[:_MOST_GUESSES]]


def line_moments(pixels: Floats, wires: Floats) -> Floats:
    """(..., 10, 10): the squared distance of a pixel from a wire, as a form in (plane, -1)."""
    along = wires[..., 1, :] - wires[..., 0, :]
    along = along / np.linalg.norm(along, axis=-1, keepdims=True)
    sideways = np.eye(3) - along[..., :, None] * along[..., None, :]
    design = sideways[..., :, :, None] * pixels[..., None, None, :]
    design = design.reshape(*design.shape[:-2], 9)
    target = np.broadcast_to(sideways @ wires[..., 0, :, None], (*design.shape[:-1], 1))
    equations = np.concatenate([design, target], axis=-1)
    return np.swapaxes(equations, -1, -2) @ equations


def solve_moments(moments: Floats) -> tuple[Floats, Floats]:
    """The planes that minimise sums of `line_moments`, and what is left of each sum."""
    normal, target = moments[..., :9, :9] + 1e-9 * np.eye(9), moments[..., :9, 9:]
    solution = np.linalg.solve(normal, target).astype(float)
    misfit = moments[..., 9, 9] - (solution * target).sum(axis=(-1, -2))
    return solution.reshape(*moments.shape[:-2], 3, 3), misfit


def is_plausible(planes: Floats) -> Array:
    """Whether pixels are roughly rectangular, and not needle-shaped."""
    x, y = np.moveaxis(spacing_of(planes), -1, 0)
    slant = abs((planes[..., 0] * planes[..., 1]).sum(axis=-1))
    return (slant < _MOST_SHEAR * x * y) & (x < _MOST_ASPECT * y) & (y < _MOST_ASPECT * x)


def _rows(dots: Floats, brightness: Floats, most: int) -> Floats:
    """The brightest, straightest and most level rows of three dots, each from left to right."""
    order = np.argsort(dots[:, 0])[: np.isfinite(dots[:, 0]).sum()]
    picks = np.array(list(itertools.combinations(order, 3)), dtype=int).reshape(-1, 3)
    rows = dots[picks]
    run, rise = abs(rows[:, 2] - rows[:, 0]).T
    bend = bend_of(rows) / MOST_BEND
    merit = np.sqrt(brightness[picks].min(axis=1)) * np.exp(-3 * bend) * run / np.hypot(run, rise)
    usable = np.flatnonzero((bend < 1) & (rise < _STEEPEST_SLOPE * run))
    return rows[usable[np.argsort(-merit[usable])[:most]]]
