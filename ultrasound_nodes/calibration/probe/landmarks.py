"""A phantom's registration, from resting a stylus on its landmarks."""

import itertools
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...core.arrays import Floats
from ...core.capture import Capture
from ...core.errors import CalibrationError
from ...core.geometry import nearest_quaternion, rigid_matrix
from ...core.settings import setting
from ..estimate import Estimate
from ..settings import CalibrationSettings
from .plots import plot_landmarks
from .statistics import transformed
from .stylus import STYLUS, TIP, find_rests, stylus_poses

_ADVICE = "Rest the tip on every landmark in the listed order, for two seconds each."
_LEAST_WIDTH_MM = 1.0
_GATE_ERRORS = 3
# Matches this close to the best one's error cannot be told from it.
_TIE_MM = 0.3


@dataclass(frozen=True)
class Landmarks:
    """The phantom's pose, from resting a calibrated stylus on its landmarks."""

    positions: tuple[float, ...] = setting((), "x, y and z of each landmark.", unit="mm")
    phantom_frame: str = setting("Phantom", "The frame that the landmarks are given in.")
    rest_s: float = setting(0.7, "The shortest rest on a landmark.", unit="s", low=0)
    rest_radius_mm: float = setting(2.0, "How far a resting tip may stray.", unit="mm", low=0.01)
    max_error_mm: float = setting(1.5, "Refuse a larger mean error.", unit="mm", low=0.01)

    def estimate(self, capture: Capture, known: CalibrationSettings) -> Estimate:
        landmarks = self._landmarks()
        if (tip_to_stylus := capture.fixed(TIP, STYLUS)) is None:
            raise CalibrationError(
                f"There is no transform from {TIP} to {STYLUS}. Find it with `ultrasound "
                "calibrate pivot`, and give its file too."
            )
        times_s, poses = stylus_poses(capture)
        tips = transformed(poses, tip_to_stylus[:3, 3])
        rests, places = self._places(times_s, tips)
        if len(rests) < len(landmarks):
            raise CalibrationError(
                f"The tip rested in {len(rests)} places, but there are {len(landmarks)} "
                f"landmarks. {_ADVICE}"
            )
        match = self._match(landmarks, places)
        matrix, errors_mm = _registered(landmarks, places[match])
        error_mm, spans = float(errors_mm.mean()), [rests[index] for index in match]
        return Estimate(
            f"{self.phantom_frame} to {capture.frame_id}, from {len(landmarks)} landmarks: mean "
            f"error {error_mm:.3f} mm, at most {errors_mm.max():.3f} mm.",
            {
                "phantom_to_reference": matrix.tolist(),
                "error_mm": error_mm,
                "landmark_errors_mm": errors_mm.tolist(),
                "landmarks_used": len(landmarks),
            },
            partial(plot_landmarks, times_s=times_s, tips=tips, spans=spans, errors_mm=errors_mm),
            transforms={(self.phantom_frame, capture.frame_id): matrix},
        )

    def _landmarks(self) -> Floats:
        if len(self.positions) < 9 or len(self.positions) % 3:
            raise CalibrationError(
                "The phantom needs three landmarks or more. Give a PLUS XML file whose "
                "PhantomDefinition has Landmarks, each with a Position, or set "
                "calibration.landmarks.positions to three numbers for each."
            )
        landmarks = np.reshape(self.positions, (-1, 3))
        if np.linalg.svd(landmarks - landmarks.mean(axis=0), compute_uv=False)[1] < _LEAST_WIDTH_MM:
            raise CalibrationError("The landmarks lie on one line. Add one beside that line.")
        return landmarks

    def _places(self, times_s: Floats, tips: Floats) -> tuple[list[slice], Floats]:
        """The longest rest at each place, in order of the first visit, and its position."""
        rests: list[slice] = []
        places = np.empty((0, 3))
        for rest in find_rests(times_s, tips, self.rest_radius_mm, self.rest_s):
            place = np.median(tips[rest], axis=0)
            same = np.flatnonzero(np.linalg.norm(places - place, axis=1) < 2 * self.rest_radius_mm)
            if not len(same):
                rests.append(rest)
                places = np.vstack([places, place])
            elif len(tips[rest]) > len(tips[rests[same[0]]]):
                rests[same[0]], places[same[0]] = rest, place
        return rests, places

    def _match(self, landmarks: Floats, places: Floats) -> list[int]:
        """Each landmark's place. The order of the visits decides only where symmetry cannot."""
        errors_mm = {
            match: float(_registered(landmarks, places[list(match)])[1].mean())
            for match in _matches(landmarks, places, _GATE_ERRORS * self.max_error_mm)
        }
        least_mm = min(errors_mm.values(), default=np.inf)
        if least_mm > self.max_error_mm:
            raise CalibrationError(
                f"The {len(places)} places where the tip rested do not match the landmarks within "
                f"{self.max_error_mm:g} mm. Check the phantom's definition and the pivot "
                f"calibration. {_ADVICE}"
            )
        limit_mm = min(least_mm + _TIE_MM, self.max_error_mm)
        tied = [list(match) for match, error_mm in errors_mm.items() if error_mm <= limit_mm]
        if len(tied) > 1:
            tied = [match for match in tied if match == sorted(match)]
        if len(tied) != 1:
            raise CalibrationError(f"The landmarks fit in more than one way. {_ADVICE}")
        return tied[0]


def _matches(landmarks: Floats, places: Floats, gate_mm: float) -> set[tuple[int, ...]]:
    """Every way to lay the landmarks on places, tried from their largest triangle."""
    triangles = landmarks[list(itertools.combinations(range(len(landmarks)), 3))]
    normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    triangle = triangles[np.linalg.norm(normals, axis=1).argmax()]
    apart = np.linalg.norm(places[:, None] - places, axis=2)
    ab, ac, bc = (
        abs(apart - np.linalg.norm(start - end)) < gate_mm
        for start, end in itertools.combinations(triangle, 2)
    )
    found = set()
    for corners in np.argwhere(ab[:, :, None] & ac[:, None] & bc[None]):
        moved = transformed(_registered(triangle, places[corners])[0], landmarks)
        distances = np.linalg.norm(moved[:, None] - places, axis=2)
        match = tuple(distances.argmin(axis=1).tolist())
        if len(set(match)) == len(match) and distances.min(axis=1).max() < gate_mm:
            found.add(match)
    return found


def _registered(source: Floats, target: Floats) -> tuple[Floats, Floats]:
    """The least-squares rigid transform, never a mirror, and each point's error."""
    covariance = (target - target.mean(axis=0)).T @ (source - source.mean(axis=0))
    matrix = rigid_matrix((0, 0, 0), nearest_quaternion(covariance))
    matrix[:3, 3] = (target - transformed(matrix, source)).mean(axis=0)
    return matrix, np.linalg.norm(transformed(matrix, source) - target, axis=1)
