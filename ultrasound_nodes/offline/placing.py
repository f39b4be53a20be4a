"""Recorded images and poses to a sweep, by the same steps that the nodes take."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Mapping

from ..calibration.locator import FrameLocator
from ..core import drops
from ..core.arrays import Array
from ..core.images import ImageInfo
from ..core.poses import TrackedPose
from ..core.sweep import Sweep, in_order, place
from ..rig.rig import Rig


def placed_sweep(
    rig: Rig,
    poses: Iterable[TrackedPose],
    infos: Iterable[tuple[Hashable, ImageInfo]],
    read: Callable[[], Iterable[tuple[Hashable, Array]]],
    dropped: Mapping[str, int],
) -> Sweep:
    """`infos` and `read()` name each image by the same key."""
    locator = FrameLocator(rig.settings("calibration"), poses)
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
    return Sweep(placements, lambda: in_order(read(), keys), locator.track.frame_id, +counts)
