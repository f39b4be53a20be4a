"""What a calibration works from: images and poses as they were recorded, not yet matched."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

from .arrays import Array, Floats
from .images import ImageInfo
from .poses import TrackedPose


@dataclass(frozen=True, eq=False)
class Capture:
    """Both streams are in stamp order, and either may be empty. Poses may be invalid.

    `read()` starts a new pass over the pixels, one array per info. `fixed(source, target)` is a
    4x4 from the rig's fixed transforms, or None.
    """

    infos: Sequence[ImageInfo]
    read: Callable[[], Iterable[Array]]
    poses: Sequence[TrackedPose]
    fixed: Callable[[str, str], Floats | None] = lambda source, target: None

    def images(self) -> Iterator[tuple[ImageInfo, Array]]:
        return zip(self.infos, self.read(), strict=True)

    @property
    def frame_id(self) -> str:
        """The frame that the poses are in."""
        return self.poses[-1].frame_id if self.poses else ""
