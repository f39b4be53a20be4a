"""What a gating plugin is. Register one under the entry point group `ultrasound_nodes.gating`."""

from typing import ClassVar, Literal, Protocol

from ..core.arrays import Floats
from .cycles import Cycles

Source = Literal["pulse", "ecg"]


class GatingMethod(Protocol):
    """A dataclass whose fields are its settings. Beats and the delay are found for it."""

    # The signal that it reads. Only for the pulse is the delay searched, which needs Doppler.
    source: ClassVar[Source]
    # Whether a phase is a fraction of the beat, where 1 meets 0, and not a level.
    cyclic: ClassVar[bool]

    def phases(self, times_s: Floats, cycles: Cycles) -> tuple[Floats, Floats]:
        """A phase and a certainty, both from 0 to 1, for each time.

        The times are on the trace's clock, and each lies in a trusted cycle. The caller multiplies
        the certainty by that cycle's own, and gives no phase where the product is 0.
        """
