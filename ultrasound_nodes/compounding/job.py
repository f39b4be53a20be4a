"""The compounder plugin protocol."""

from dataclasses import dataclass
from typing import Protocol

from ..core.grid import Grid
from ..core.sweep import Sweep
from ..core.volume import Volume


@dataclass(frozen=True)
class Job:
    """`mode` is "mean", "maximum" or "latest". Iterating `sweep` gives (placement, pixels)."""

    sweep: Sweep
    grid: Grid
    mode: str = "mean"
    threads: int = 1


class Compounder(Protocol):
    """May also have `fits(job, memory_bytes) -> bool`; without it, 16 bytes a voxel are assumed."""

    def compound(self, job: Job) -> Volume:
        """The sweep's volume on `job.grid`, in the type of its pixels."""
