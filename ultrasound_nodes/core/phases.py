"""The state of the heart for each frame."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from .arrays import Array, Floats


@dataclass(frozen=True, eq=False)
class Phases:
    """One entry per stamp. Where certainty is 0, the phase is NaN and `causes` says why.

    A `cyclic` phase is a fraction of the beat, where 1 meets 0; otherwise it is a pulse level.
    """

    stamps_ns: Array
    phases: Floats
    certainties: Floats
    causes: Sequence[str]
    cyclic: bool
    method: str = ""
    # The image stamped t belongs to the pulse sample stamped t + delay. NaN if none was used.
    pulse_delay_s: float = math.nan
    pulse_delay_error_s: float = math.nan
    notes: tuple[str, ...] = ()
