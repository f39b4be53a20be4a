"""The compounder plugin protocol."""

from dataclasses import dataclass, field
from typing import Protocol

from ..core.grid import Grid
from ..core.sweep import Sweep
from ..core.volume import Volume
from .beam import Beam, BeamSettings
from .certainty import Certainty


@dataclass(frozen=True)
class Job:
    """Iterating `sweep` gives (placement, pixels). `mode` is "mean", "maximum" or "latest".

    `certainty.of(placement, pixels)` is each pixel's weight from 0 to 255, masks included.
    """

    sweep: Sweep
    grid: Grid
    mode: str = "mean"
    threads: int = 1
    certainty: Certainty = field(default_factory=Certainty)
    beam: Beam = field(default_factory=BeamSettings().beam)


class Compounder(Protocol):
    """May also have `modes`, if it lacks some, and `fits(job, memory_bytes) -> bool`.

    Without `fits`, it is taken to need 16 bytes a voxel.
    """

    def compound(self, job: Job) -> Volume:
        """The sweep's volume on `job.grid`, in the type of its pixels."""
