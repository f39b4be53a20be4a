"""Latency from jerks of a resting probe, timed in the images and in the poses."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.arrays import Array, Floats
from ...core.capture import Capture
from ...core.errors import CalibrationError
from ...core.settings import setting
from ..estimate import Estimate
from ..settings import CalibrationSettings
from .cells import thumbnails
from .onsets import Onsets
from .probe_path import ProbePath
from .result import lag_estimate
from .stroke import Stroke

_ADVICE = (
    "Hold the probe still for a second, jerk it by a centimetre, and repeat at uneven intervals."
)
_THUMBNAIL_PX = 24


@dataclass(frozen=True)
class SuddenMotion:
    """The time between a jerk in the images and in the poses. Good to about half a frame."""

    range_s: float = setting(
        2.0, "How far to search on either side of tracker_lag_s.", unit="s", low=0.05, high=60
    )
    max_error_s: float = setting(0.1, "Refuse a lag less certain than this.", unit="s", low=0)

    def estimate(self, capture: Capture, known: CalibrationSettings) -> Estimate:
        path = ProbePath(capture, known, self.range_s, smooth=False)
        stroke = Stroke(path, np.zeros((1, 3)))
        stroke.require_motion(path.times_s, _ADVICE)
        poses = Onsets.of(path.times_s, stroke.position_mm(path.times_s)[:, None])
        images = Onsets.of(path.image_times_s, np.array(thumbnails(capture, _THUMBNAIL_PX)))
        for name, onsets in (("poses", poses), ("images", images)):
            if not len(onsets.times_s):
                raise CalibrationError(f"The {name} show no sudden motion from rest. {_ADVICE}")
        shifts_s = poses.times_s - images.times_s[:, None]
        brackets_s = (poses.brackets_s + images.brackets_s[:, None]) / 2
        paired = self._paired(shifts_s, brackets_s + poses.rises_s, known.tracker_lag_s)
        shift_s, count = shifts_s[paired].mean(), int(paired.sum())
        # Sampling averages out over jerks. The time that motion takes to clear the noise does not.
        scatter_s = max(brackets_s[paired].mean(), shifts_s[paired].std()) / np.sqrt(count)
        error_s = np.hypot(scatter_s, poses.rises_s[paired.any(axis=0)].mean())
        if error_s > self.max_error_s:
            raise CalibrationError(
                f"The motion starts too gently to time within {self.max_error_s:g} s. {_ADVICE}"
            )

        def plot(figure: Any) -> None:
            above, below = figure.subplots(2, 1, sharex=True)
            images.draw(above, 0.0, "Image change (grey)")
            poses.draw(below, shift_s, "Probe motion (mm)")
            below.set_xlabel("Time (s), with the lag taken off the poses")

        lag_s = known.tracker_lag_s + shift_s
        return lag_estimate("sudden_motion", lag_s, error_s, plot, motions=count)

    def _paired(self, shifts_s: Floats, slack_s: Floats, known_lag_s: float) -> Array:
        """Which image onsets (rows) go with which pose onsets: the most that share one shift."""
        candidates = shifts_s[abs(shifts_s) < self.range_s]
        agreeing = [abs(shifts_s - shift) <= 2 * slack_s for shift in candidates]
        best = max(agreeing, key=np.sum, default=np.zeros(shifts_s.shape, bool))
        at_edge = best.any() and abs(shifts_s[best].mean()) > self.range_s - slack_s[best].mean()
        if at_edge or best.any(axis=1).sum() <= min(shifts_s.shape) / 2:
            raise CalibrationError(
                "The jerks in the images and in the poses match only at the edge of the range, "
                f"or nowhere within it. Widen range_s, or scan again. {_ADVICE}"
            )
        for rival in agreeing:
            if rival.sum() == best.sum() and not (rival & best).any():
                first, second = (known_lag_s + shifts_s[pairs].mean() for pairs in (best, rival))
                raise CalibrationError(
                    f"Lags of {first:.3f} s and {second:.3f} s fit equally well. {_ADVICE}"
                )
        return best
