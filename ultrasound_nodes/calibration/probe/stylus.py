"""A tracked stylus: its poses, and where its tip rested."""

import numpy as np

from ...core.arrays import Floats
from ...core.capture import Capture
from ...core.clock import NS_PER_S
from ...core.errors import CalibrationError

STYLUS = "Stylus"
TIP = "StylusTip"
_LEAST_REST_POSES = 3


def stylus_poses(capture: Capture) -> tuple[Floats, Floats]:
    """The times, in seconds from the first, and 4x4 matrices of the valid poses."""
    valid = [tracked for tracked in capture.poses if tracked.pose.valid]
    if not valid:
        raise CalibrationError(
            "The stylus has no valid pose. Check tracker.probe_frame, and the tracker's view of "
            "the markers."
        )
    times_s = np.array([(tracked.stamp_ns - valid[0].stamp_ns) / NS_PER_S for tracked in valid])
    return times_s, np.array([tracked.pose.matrix for tracked in valid])


def find_rests(times_s: Floats, tips: Floats, radius_mm: float, least_s: float) -> list[slice]:
    """Spans of at least `least_s` in which the tip keeps within `radius_mm` of its mean."""
    rests, start = [], 0
    while start < len(tips):
        end, total = start + 1, tips[start].copy()
        while end < len(tips) and np.linalg.norm(tips[end] - total / (end - start)) < radius_mm:
            total += tips[end]
            end += 1
        if end - start >= _LEAST_REST_POSES and times_s[end - 1] - times_s[start] >= least_s:
            rests.append(slice(start, end))
        start = end
    return rests
