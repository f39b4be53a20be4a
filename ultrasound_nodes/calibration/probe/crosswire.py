"""Probe calibration from one fixed point, seen from many poses."""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array, Floats
from ...core.capture import Capture
from ...core.errors import CalibrationError
from ..estimate import Estimate
from ..settings import CalibrationSettings
from .fit import Sightings, homogeneous, plane_of, spacing_of
from .method import LEAST_POSES, ProbeMethod
from .statistics import distinct_poses, least_swing_deg, transformed
from .views import Views, views_of

_ADVICE = (
    "View the crossing from many directions, turning the probe about all three axes, and bring "
    "it into every part of the image."
)
_MOST_DOTS = 5
_DRAWS = 400
_VIEWS_PER_DRAW = 6
_LEAST_SWING_DEG = 3.0
_GATE_ERRORS = 2.5
_LEAST_EXPLAINED = 0.5


@dataclass(frozen=True)
class CrossWire(ProbeMethod):
    """Image to probe, from a wire crossing or a bead whose position is not known."""

    def estimate(self, capture: Capture, known: CalibrationSettings) -> Estimate:
        views = views_of(capture, known, self.clip_rectangle, _MOST_DOTS)
        lit = np.flatnonzero(views.brightness[:, 0])
        if len(lit) < LEAST_POSES:
            raise CalibrationError(
                f"Only {len(lit)} images show a dot. Keep the crossing in view, and set the gain "
                "so that it is the brightest thing there."
            )
        self._require_poses(views.poses[lit], _ADVICE)
        if least_swing_deg(views.poses[lit]) < _LEAST_SWING_DEG:
            raise CalibrationError(
                "The poses are too alike to fix the transform: the probe turned about one axis at "
                f"most. {_ADVICE}"
            )
        plane, point = self._consensus(views)
        seen = self._sightings(views, plane, point)
        if len(seen.views) < LEAST_POSES or not spacing_of(plane).min() > 0:
            raise CalibrationError(
                "The dots are not one fixed point. Keep the crossing still and the brightest "
                f"thing in view, and check the latency. {_ADVICE}"
            )
        fit = self._fitted(seen, plane, views, _ADVICE, is_point_unknown=True)
        return self._report(seen, fit, views, [], point_mm=(point + fit.shift_mm).tolist())

    def validation_errors(
        self, estimate: Estimate, capture: Capture, known: CalibrationSettings
    ) -> Floats:
        views = views_of(capture, known, self.clip_rectangle, _MOST_DOTS)
        plane = plane_of(estimate.figures["image_to_probe"])
        point = np.array(estimate.figures["point_mm"])
        return self._sightings(views, plane, point).errors_mm(plane)

    def _consensus(self, views: Views) -> tuple[Floats, Floats]:
        """The plane and point, from a few views' brightest dots, that suit most other views."""
        lit = np.flatnonzero(views.brightness[:, 0])
        lit = lit[distinct_poses(views.poses[lit])]
        poses, pixels = views.poses[lit], homogeneous(views.dots[lit, 0])
        design = (poses[:, :3, :3, None] * pixels[:, None, None]).reshape(-1, 3, 9)
        design = np.concatenate([design, np.tile(-np.eye(3), (len(lit), 1, 1))], axis=2)
        random = np.random.default_rng(0)
        guesses: list[tuple[Array, Array]] = []
        for _ in range(_DRAWS):
            some = random.choice(len(lit), _VIEWS_PER_DRAW, replace=False)
            equations = design[some].reshape(-1, 12), -poses[some, :3, 3].ravel()
            solution = np.linalg.lstsq(*equations, rcond=None)[0]
            guesses.append((solution[:9].reshape(3, 3), solution[9:]))

        def merit(guess: tuple[Floats, Floats]) -> float:
            misses = _distances_mm(views, *guess)[lit] / self.max_error_mm
            return (views.brightness[lit] * np.exp(-(misses**2))).max(axis=1).sum()

        return max(guesses, key=merit)

    def _sightings(self, views: Views, plane: Floats, point: Floats) -> Sightings:
        """Each view's brightest dot near the point; none at all if most views lack one."""
        is_near = _distances_mm(views, plane, point) < _GATE_ERRORS * self.max_error_mm
        chosen = np.flatnonzero(is_near.any(axis=1))
        if len(chosen) < _LEAST_EXPLAINED * np.count_nonzero(views.brightness[:, 0]):
            chosen = chosen[:0]
        pixels = views.dots[chosen, is_near[chosen].argmax(axis=1)]
        return Sightings(pixels, np.tile(point, (len(chosen), 1)), views.poses[chosen], chosen)


def _distances_mm(views: Views, plane: Floats, point: Floats) -> Floats:
    placed = transformed(views.poses[:, None], homogeneous(views.dots) @ plane.T)
    return np.nan_to_num(np.linalg.norm(placed - point, axis=-1), nan=np.inf, posinf=np.inf)
