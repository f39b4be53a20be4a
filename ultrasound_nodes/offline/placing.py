"""Recorded images and poses to a sweep, by the same steps that the nodes take."""

import math
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from ..calibration.locator import FrameLocator
from ..core import drops
from ..core.arrays import Array
from ..core.clock import to_ns
from ..core.errors import CalibrationError
from ..core.images import ImageInfo
from ..core.plugins import create_plugin
from ..core.poses import TrackedPose
from ..core.sweep import Sweep, in_order, place
from ..rig.rig import Rig
from .captures import capture_of
from .units import Doubt, doubt_of_calibration, doubt_of_pixels, doubt_of_poses, rescaled

# Poses this near to a sweep's images count as its own.
_MARGIN_NS = to_ns(0.5)


@dataclass(frozen=True, eq=False)
class DoubtedSweep(Sweep):
    """In the wrong unit. A live node keeps such a scan, and `require_units` refuses it."""

    problem: str = ""


def require_units(sweep: Sweep) -> Sweep:
    if isinstance(sweep, DoubtedSweep):
        raise CalibrationError(sweep.problem)
    return sweep


def placed_sweep(
    rig: Rig,
    poses: Sequence[TrackedPose],
    infos: Sequence[tuple[Hashable, ImageInfo]],
    read: Callable[[], Iterable[tuple[Hashable, Array]]],
    dropped: Mapping[str, int],
    *,
    insist: bool = True,
    reach_mm: float | None = None,
) -> Sweep:
    """`infos` and `read()` name each image by the same key.

    If auto_latency finds no lag, that is an error; without `insist`, the stated lag serves.
    So is a wrong unit; without `insist`, it gives a DoubtedSweep. `reach_mm` is the largest
    position in the source of the poses, where that is not theirs.
    """
    settings = rig.settings("calibration")
    poses = rescaled(poses, rig.settings("tracker").position_scale)
    doubts = _doubts(rig, poses, [info for _, info in infos], reach_mm)
    problem = " ".join(doubt.text for doubt in doubts if doubt.is_sure)
    if problem and insist:
        raise CalibrationError(problem)
    found_lag_s, notes = None, [doubt.text for doubt in doubts]
    if rig.settings("compounding").auto_latency:
        estimator = create_plugin("latency_estimator", "alignment", rig.values("calibration"))
        try:
            estimate = estimator.estimate(capture_of(rig, poses, infos, read), settings)
            found_lag_s = estimate.figures["tracker_lag_s"]
            settings = replace(settings, tracker_lag_s=found_lag_s)
            notes.append(estimate.summary)
        except CalibrationError as error:
            if insist:
                raise
            notes.append(f"{error} The stated lag of {settings.tracker_lag_s:g} s was used.")
    locator = FrameLocator(settings, poses)
    geometry = rig.settings("us_image")
    counts = Counter(dropped)
    keys, placements, previous_ns = [], [], None
    for key, recorded in sorted(infos, key=lambda entry: entry[1].stamp_ns):
        info = geometry.applied_to(recorded)
        is_repeat, previous_ns = info.stamp_ns == previous_ns, info.stamp_ns
        outcome = drops.DUPLICATE_STAMP if is_repeat else place(info, locator.locate(info))
        if isinstance(outcome, str):
            counts[outcome] += 1
        else:
            keys.append(key)
            placements.append(outcome)
    sweep = Sweep(
        placements,
        lambda: in_order(read(), keys),
        locator.track.frame_id,
        +counts,
        found_lag_s,
        tuple(notes),
        [info.stamp_ns for _, info in infos],
    )
    return DoubtedSweep(**vars(sweep), problem=problem) if problem else sweep


def _doubts(
    rig: Rig, poses: Sequence[TrackedPose], infos: Sequence[ImageInfo], reach_mm: float | None
) -> list[Doubt]:
    calibration = rig.settings("calibration").calibration()
    if not infos or not rig.settings("tracker").check_units:
        return []
    stated = rig.settings("us_image").applied_to(infos[len(infos) // 2])
    pixel_mm = max((calibration if calibration.has_spacing else stated).pixel_spacing_mm)
    stamps_ns = [info.stamp_ns + to_ns(calibration.tracker_lag_s) for info in infos]
    first_ns, last_ns = min(stamps_ns) - _MARGIN_NS, max(stamps_ns) + _MARGIN_NS
    own = [pose for pose in poses if first_ns <= pose.stamp_ns <= last_ns] or list(poses)
    own.sort(key=lambda pose: pose.stamp_ns)
    of_pixels = doubt_of_pixels(pixel_mm)
    of_poses = doubt_of_poses(own, math.inf if of_pixels else pixel_mm, reach_mm)
    return list(filter(None, (of_poses, of_pixels or doubt_of_calibration(calibration))))
