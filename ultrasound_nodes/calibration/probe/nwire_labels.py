"""Which dot is which wire. One calibration must explain the dots of every view."""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array, Floats
from .fit import Sightings, homogeneous, matrix_of, spacing_of
from .nwire_guesses import (
    MOST_BEND,
    bend_of,
    guessed_planes,
    is_plausible,
    line_moments,
    solve_moments,
)
from .nwire_phantom import Phantom
from .statistics import transformed
from .views import Views

_GATE_SHARE_OF_WIDTH = 0.08
_GATE_RANGE_MM = (1.5, 4.0)
_SCREENING_VIEWS = 16
_REFINED_PER_HEADING = 4
_HEADINGS = 5
_REFINEMENTS = 8
_SAME_HEADING_COSINE = 0.85
_CLOSE_SCORE = 0.9
_RARELY = 0.1


@dataclass(frozen=True, eq=False)
class Labelling:
    plane: Floats
    # (views, N's, 3, 2) pixels; NaN where an N was not seen whole.
    triples: Floats
    score: float

    @property
    def is_seen(self) -> Array:
        return np.isfinite(self.triples[:, :, 0, 0])


class Labeller:
    def __init__(self, views: Views, phantom: Phantom, phantom_to_reference: Floats) -> None:
        self.views, self._phantom = views, phantom
        self._poses = np.linalg.inv(phantom_to_reference) @ views.poses
        self._wires = transformed(np.linalg.inv(self._poses)[:, None, None, None], phantom.wires)
        gate_mm = _GATE_SHARE_OF_WIDTH * phantom.widths_mm.mean()
        self._gate_mm = float(np.clip(gate_mm, *_GATE_RANGE_MM))

    def search(self) -> tuple[Labelling | None, bool]:
        """The best labelling, and whether a mirrored or turned one is nearly as good."""
        planes = guessed_planes(self.views, self._phantom, self._wires)
        some = np.unique(np.linspace(0, len(self.views) - 1, _SCREENING_VIEWS).astype(int))
        planes = planes[np.argsort([-self._labelled(plane, some).score for plane in planes])]
        found = []
        for _ in range(_HEADINGS):
            if len(planes):
                is_alike = _same_heading(planes, planes[0])
                found += [self.refined(plane) for plane in planes[is_alike][:_REFINED_PER_HEADING]]
                planes = planes[~is_alike]
        found = sorted((one for one in found if one.is_seen.any()), key=lambda one: -one.score)
        if not found:
            return None, False
        best = self._without_echoes(found[0])
        rivals = (one for one in found if not _same_heading(one.plane, best.plane))
        return best, any(one.score > _CLOSE_SCORE * best.score for one in rivals)

    def refined(self, plane: Floats) -> Labelling:
        """Label by the nearest dots and refit, in turn, while that explains the dots better."""
        best = self._labelled(plane)
        for _ in range(_REFINEMENTS):
            seen = best.is_seen
            moments = line_moments(homogeneous(best.triples[seen]), self._wires[seen])
            plane = solve_moments(moments.sum(axis=(0, 1)))[0]
            if not is_plausible(plane) or (new := self._labelled(plane)).score <= best.score:
                break
            best = new
        return best

    def sightings(self, labelling: Labelling) -> Sightings:
        """The diagonals' dots, and where in the phantom they lie."""
        views, patterns = np.nonzero(labelling.is_seen)
        triples = labelling.triples[views, patterns]
        points = self._phantom.diagonal_points(patterns, triples)
        return Sightings(triples[:, 1], points, self._poses[views], views)

    def absent_patterns(self, labelling: Labelling) -> Array:
        """Which N's are hardly ever found, although they ought to be in the image."""
        expected, corners = _crossings(labelling.plane, self._wires), self.views.corners
        is_inside = ((expected > corners[0]) & (expected < corners[-1])).all(axis=(2, 3))
        is_inside &= labelling.is_seen.any(axis=1, keepdims=True)
        return labelling.is_seen.sum(axis=0) < _RARELY * is_inside.sum(axis=0)

    def _without_echoes(self, best: Labelling) -> Labelling:
        """Reverberation repeats the pattern lower down, where it fits too. Wires come first."""
        views = np.nonzero(best.is_seen)[0]
        x, y = np.moveaxis(best.triples[best.is_seen][:, 1, None] - self.views.dots[views], -1, 0)
        spacing_x, spacing_y = spacing_of(best.plane)
        rises = y[(abs(x) * spacing_x < self._gate_mm / 3) & (y > 1)]
        if len(rises) < len(views) / 2:
            return best
        rise = rises[np.argmax([(abs(rises - one) * spacing_y < 0.3).sum() for one in rises])]
        higher = self.refined(best.plane @ np.array([[1, 0, 0], [0, 1, rise], [0, 0, 1]]))
        return higher if higher.score > _CLOSE_SCORE * best.score else best

    def _labelled(self, plane: Floats, some: Array | slice = slice(None)) -> Labelling:
        dots, expected = self.views.dots[some], _crossings(plane, self._wires[some])
        offsets = (dots[:, None, None] - expected[..., None, :]) * spacing_of(plane)
        squares = offsets[..., 0] ** 2 + offsets[..., 1] ** 2
        squares[np.isnan(squares)] = np.inf
        nearest = np.arange(len(dots))[:, None, None], squares.argmin(axis=-1)
        misses = squares.min(axis=-1) / self._gate_mm**2
        triples = dots[nearest]
        is_whole = (misses < 1).all(axis=-1) & (bend_of(triples) < MOST_BEND)
        merits = np.sqrt(self.views.brightness[some][nearest]) * np.exp(-4 * misses)
        triples[~is_whole] = np.nan
        return Labelling(plane, triples, float(merits[is_whole].sum()))


def _crossings(plane: Floats, wires: Floats) -> Floats:
    """The pixels at which wires in the probe frame pass through the image."""
    ends = transformed(np.linalg.inv(matrix_of(plane)).astype(float), wires)
    front, along = ends[..., 0, :], ends[..., 1, :] - ends[..., 0, :]
    with np.errstate(divide="ignore", invalid="ignore"):
        return front[..., :2] - along[..., :2] * front[..., 2:] / along[..., 2:]


def _same_heading(planes: Floats, other: Floats) -> Array:
    products = (planes[..., :2] * other[:, :2]).sum(axis=-2)
    return (products > _SAME_HEADING_COSINE * spacing_of(planes) * spacing_of(other)).all(axis=-1)
