"""Recorded images and poses to a sweep, by the same steps that the nodes take."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import replace

from ..calibration.locator import FrameLocator
from ..core import drops
from ..core.arrays import Array
from ..core.errors import CalibrationError
from ..core.images import ImageInfo
from ..core.plugins import create_plugin
from ..core.poses import TrackedPose
from ..core.sweep import Sweep, in_order, place
from ..rig.rig import Rig
from .captures import capture_of


def placed_sweep(
    rig: Rig,
    poses: Sequence[TrackedPose],
    infos: Sequence[tuple[Hashable, ImageInfo]],
    read: Callable[[], Iterable[tuple[Hashable, Array]]],
    dropped: Mapping[str, int],
    *,
    insist: bool = True,
) -> Sweep:
    """`infos` and `read()` name each image by the same key.

    If auto_latency finds no lag, that is an error; without `insist`, the stated lag serves.
    """
    settings = rig.settings("calibration")
    settings.calibration()
    found_lag_s, notes = None, []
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
    return Sweep(
        placements,
        lambda: in_order(read(), keys),
        locator.track.frame_id,
        +counts,
        found_lag_s,
        tuple(notes),
        [info.stamp_ns for _, info in infos],
    )
