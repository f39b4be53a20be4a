"""Hennersperger's sample preservation for a 3D+T series."""

import numpy as np

from ..core.series import VolumeSeries
from ..core.sweep import Sweep
from .recovery import preservation_mse


def series_preservation_mse(sweep: Sweep, series: VolumeSeries) -> float:
    """Each gated frame against the volume of its own phase. Frames without a phase are left out."""
    gating = series.gating
    stamps_ns = [placement.info.stamp_ns for placement in sweep.placements]
    phases = gating.phases[np.searchsorted(gating.stamps_ns, stamps_ns)]
    nearest = np.where(np.isnan(phases), -1, abs(phases[:, None] - series.centres).argmin(axis=1))
    used = np.unique(nearest[nearest >= 0])
    errors = [preservation_mse(sweep.subset(nearest == n), series.volumes[n]) for n in used]
    return float(np.average(errors, weights=[np.count_nonzero(nearest == n) for n in used]))
