"""Recordings as captures, for calibration."""

from collections.abc import Callable, Hashable, Iterable

from ..core.arrays import Array
from ..core.capture import Capture
from ..core.images import ImageInfo
from ..core.poses import TrackedPose
from ..core.sweep import in_order
from ..formats.transform_chain import Link, TransformGraph
from ..rig.rig import Rig


def capture_of(
    rig: Rig,
    poses: Iterable[TrackedPose],
    infos: Iterable[tuple[Hashable, ImageInfo]],
    read: Callable[[], Iterable[tuple[Hashable, Array]]],
) -> Capture:
    """`infos` and `read()` name each image by the same key. The first of a stamp is kept."""
    geometry = rig.settings("us_image")
    unique: dict[int, tuple[Hashable, ImageInfo]] = {}
    for key, info in infos:
        unique.setdefault(info.stamp_ns, (key, geometry.applied_to(info)))
    ordered = [unique[stamp_ns] for stamp_ns in sorted(unique)]
    keys = [key for key, _ in ordered]
    return Capture(
        [info for _, info in ordered],
        lambda: in_order(read(), keys) if keys else (),
        sorted(poses, key=lambda pose: pose.stamp_ns),
        TransformGraph(map(Link.from_text, rig.settings("tracker").fixed_transforms)).chain,
    )
