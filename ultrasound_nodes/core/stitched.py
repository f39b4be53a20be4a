"""Several sweeps as one volume, and what was done to them."""

import math
from dataclasses import dataclass

from .volume import Volume

NOT_FOR_MEASUREMENT = "Decompressed: for orientation, not for measurement."


@dataclass(frozen=True)
class Correction:
    """Each sweep's first stamp and parameters. A sweep that is left as it is has NaN for both.

    The similarities are the sweeps' mean LNCC where they overlap, and NaN where unknown.
    `notes` name every warning and fallback.
    """

    sweeps_ns: tuple[int, ...]
    displacements_mm: tuple[float, ...]
    stiffnesses: tuple[float, ...]
    similarity: float = math.nan
    similarity_uncorrected: float = math.nan
    notes: tuple[str, ...] = ()

    @property
    def decompressed(self) -> bool:
        return any(map(math.isfinite, self.stiffnesses))


@dataclass(frozen=True, eq=False)
class Stitched:
    volume: Volume
    correction: Correction
