"""The force on the probe, as a robot measures it."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ProbeForce:
    """In the sensor's own frame, without the probe's weight, and on the tracker's clock."""

    stamp_ns: int
    force_n: tuple[float, ...]
