"""Recordings as one decompressed volume."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from ..core.stitched import Stitched
from ..rig.rig import Rig
from .inputs import AnyPath, Take, open_takes
from .stitching import PARAMETERS, Stitching


@dataclass(frozen=True)
class Recordings:
    """`rig` has any bag's settings under `overrides`."""

    stitching: Stitching
    takes: Sequence[Take]
    rig: Rig
    overrides: Rig
    notes: list[str]

    @classmethod
    def open(
        cls,
        paths: Iterable[AnyPath],
        overrides: Rig,
        tracker: AnyPath | None,
        sweeps: Sequence[int],
    ) -> "Recordings":
        takes, rig, notes = open_takes(paths, overrides, tracker, sweeps, to_stitch=True)
        return cls(Stitching.of(takes, rig), takes, rig, overrides, notes)

    def stitched(self) -> Stitched:
        # Where only the bag states the parameters, they fall back as in the live node.
        insist = any(map(self.overrides.values("decompression").get, PARAMETERS))
        return self.stitching.stitched(self.stitching.fit(self.rig, insist=insist), self.rig)
