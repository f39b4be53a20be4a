"""Placed sweeps and a rig to stitched volumes. The decompression node takes the same steps."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from ..core.clock import to_ns
from ..core.force import ProbeForce
from ..core.stitched import Correction, Stitched
from ..core.sweep import joined
from ..decompression.stitcher import Stitcher
from ..formats.stl import read_stl
from ..rig.rig import Rig
from .inputs import Take, overlap_in_time, span_ns

# A sweep's forces reach this far beyond its frames, so that they do not depend on what came later.
FORCE_MARGIN_NS = to_ns(0.2)
PARAMETERS = ("displacement_mm", "stiffness")


@dataclass(frozen=True, eq=False)
class Stitching:
    """`left_out` counts the frames of sweeps that have no usable one."""

    stitcher: Stitcher
    left_out: Counter[str]
    notes: tuple[str, ...]

    @classmethod
    def of(cls, takes: Sequence[Take], rig: Rig) -> "Stitching":
        used = [take for take in takes if len(take.sweep)]
        whole = joined([take.sweep for take in used or takes])
        whole.require_frames()
        left_out, notes = Counter[str](), list(whole.notes)
        for number, take in enumerate(takes, 1):
            if not len(take.sweep):
                left_out.update(take.sweep.dropped)
                notes.append(f"Sweep {number} of the input has no usable frame, and is left out.")
        forces = {force.stamp_ns: force for take in used for force in _forces_of(take)}
        if forces and overlap_in_time(take.sweep for take in used):
            notes.append("The inputs overlap in time, so the force on the probe is not used.")
            forces = {}
        settings = rig.settings("decompression")
        stitcher = Stitcher(
            [take.sweep for take in used],
            settings,
            skin=read_stl(Path(settings.skin_mesh)) if settings.skin_mesh else None,
            forces=[forces[stamp_ns] for stamp_ns in sorted(forces)],
            threads=rig.settings("compounding").threads,
        )
        return cls(stitcher, left_out, tuple(notes))

    @property
    def sweep_count(self) -> int:
        """After the trajectories have been split."""
        return len(self.stitcher.uncorrected.sweeps_ns)

    def fit(self, rig: Rig, *, insist: bool = True) -> Correction:
        """Without `insist`, a parameter with the wrong number of values is fitted instead."""
        settings, given, notes = rig.settings("decompression"), [], list(self.notes)
        for name in PARAMETERS:
            values = getattr(settings, name)
            if not insist and len(values) not in (0, 1, self.sweep_count):
                notes.append(
                    f"{name} has {len(values)} values for {self.sweep_count} sweeps, so it was "
                    "fitted."
                )
                values = ()
            given.append(values)
        correction = self.stitcher.fit(*given)
        return replace(correction, notes=(*notes, *correction.notes))

    def stitched(self, correction: Correction, rig: Rig) -> Stitched:
        settings = rig.settings("compounding")
        grid = self.stitcher.grid(
            correction, settings.spacing_mm, settings.origin_mm, settings.size
        )
        volume = self.stitcher.volume(correction, grid, max_memory_gb=settings.max_memory_gb)
        parameters = {
            "DisplacementsMm": correction.displacements_mm,
            "Stiffnesses": correction.stiffnesses,
        }
        details = {key: " ".join(f"{v:.6g}" for v in values) for key, values in parameters.items()}
        volume = replace(
            volume,
            dropped=dict(Counter(volume.dropped) + self.left_out),
            details=details if correction.decompressed else {},
        )
        return Stitched(volume, correction)

    def uncorrected(self, rig: Rig) -> Stitched:
        return self.stitched(self.stitcher.uncorrected, rig)


def _forces_of(take: Take) -> list[ProbeForce]:
    """The forces during the sweep, on its images' clock."""
    found_lag_s = take.sweep.found_lag_s
    lag_ns = to_ns(take.tracker_lag_s if found_lag_s is None else found_lag_s)
    first_ns, last_ns = span_ns(take.sweep)
    return [
        replace(force, stamp_ns=force.stamp_ns - lag_ns)
        for force in take.forces
        if first_ns - FORCE_MARGIN_NS <= force.stamp_ns - lag_ns <= last_ns + FORCE_MARGIN_NS
    ]
