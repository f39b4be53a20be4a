"""3D+T: one volume per cardiac phase."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from .phases import Phases
from .volume import Volume


@dataclass(frozen=True, eq=False)
class VolumeSeries:
    """The volumes share a grid.

    `coverage` is each one's share of the voxels that any one fills, or empty for a single phase.
    """

    volumes: Sequence[Volume]
    centres: Sequence[float]
    coverage: Sequence[float]
    gating: Phases
    dropped: Mapping[str, int]
    notes: tuple[str, ...] = ()

    @property
    def frames_used(self) -> int:
        return sum(volume.frames_used for volume in self.volumes)
