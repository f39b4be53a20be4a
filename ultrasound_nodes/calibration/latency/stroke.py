"""The probe's principal motion, and whether it can reveal a lag."""

import contextlib
import functools
from collections.abc import Iterator

import numpy as np

from ...core.arrays import Floats
from ...core.errors import CalibrationError
from .probe_path import FEWEST_FRAMES, ProbePath

TO_AND_FRO = "Scan to and fro over the same place, several times, for about 15 s."

_HALF_STEP_S = 0.06
_FASTEST_MM_S = 500.0
_SHORTEST_MM = 2.0
_LEAST_RETURN = 0.1


class Stroke:
    """The motion of points on the probe, along the direction in which they move most.

    `points_mm` has shape (n, 3). Several points make a turn of the probe count as motion.
    """

    def __init__(self, path: ProbePath, points_mm: Floats) -> None:
        self.path = path
        self._points = np.column_stack([points_mm, np.ones(len(points_mm))])
        steps = self._places(path.times_s + _HALF_STEP_S) - self._places(path.times_s)
        # This drops gaps, and leaps of the tracker that would set the direction.
        steps = steps[abs(steps).max(axis=1) < _FASTEST_MM_S * _HALF_STEP_S]
        if len(steps) < FEWEST_FRAMES:
            raise CalibrationError(
                "The poses are too far apart to follow the probe. Keep the markers in view, "
                "or raise max_gap_s."
            )
        direction = np.linalg.eigh(np.einsum("ni,nj->ij", steps, steps))[1][:, -1]
        direction *= np.sign(direction[np.argmax(abs(direction))])
        self._direction = direction / np.sqrt(len(points_mm))

    def position_mm(self, times_s: Floats) -> Floats:
        """NaN where there is no pose."""
        return np.einsum("ni,i->n", self._places(times_s), self._direction)

    def velocity_mm_s(self, times_s: Floats) -> Floats:
        ahead, behind = (self.position_mm(times_s + side * _HALF_STEP_S) for side in (1, -1))
        return (ahead - behind) / (2 * _HALF_STEP_S)

    @functools.cached_property
    def brisk_speed_mm_s(self) -> float:
        """The speed in the fast part of a pass. Pauses do not count."""
        speeds = np.sort(np.nan_to_num(abs(self.velocity_mm_s(self.path.times_s))))
        travelled = np.cumsum(speeds[: int(0.97 * len(speeds))])
        return max(float(speeds[np.searchsorted(travelled, 0.6 * travelled[-1])]), 1.0)

    def require_motion(self, times_s: Floats, advice: str = TO_AND_FRO) -> Floats:
        """The known positions at these times."""
        positions = self.position_mm(times_s)
        positions = positions[np.isfinite(positions)]
        if not len(positions) or np.ptp(np.quantile(positions, [0.02, 0.98])) < _SHORTEST_MM:
            raise CalibrationError(
                f"The probe is still: it moves less than {_SHORTEST_MM:g} mm. {advice}"
            )
        return positions

    def require_return(self, times_s: Floats) -> None:
        positions = self.require_motion(times_s)
        forth = (positions - np.minimum.accumulate(positions)).max()
        back = (np.maximum.accumulate(positions) - positions).max()
        if min(forth, back) < max(_SHORTEST_MM, _LEAST_RETURN * max(forth, back)):
            raise CalibrationError(
                f"The scan is one steady pass, which a lag only shifts. {TO_AND_FRO}"
            )

    @contextlib.contextmanager
    def blamed_for_refusals(self) -> Iterator[None]:
        """If the probe turned back only before or after the images, say that instead."""
        try:
            yield
        except CalibrationError:
            times_s = self.path.image_times_s
            if self.path.covers(times_s).mean() > 0.9:
                self.require_return(times_s)
            raise

    def _places(self, times_s: Floats) -> Floats:
        places = np.einsum("nij,pj->npi", self.path.at(times_s), self._points)
        return places.reshape(len(times_s), -1)
