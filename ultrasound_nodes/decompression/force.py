"""The force on the probe at each frame, and how far the tissue gives under it."""

from collections.abc import Sequence

import numpy as np

from ..core.arrays import Array, Floats
from ..core.force import ProbeForce

SMOOTHING_S = 0.05
LONGEST_GAP_S = 0.5
TREND_DEGREE = 2
FEWEST_FRAMES = 10
# What must remain of the force's standard deviation once the trend is taken out.
LEAST_VARIATION_N = 0.1
LEAST_VARIATION_SHARE = 0.2
LEAST_STANDARD_ERRORS = 4.0
COMPLIANCE_RANGE_MM_PER_N = (0.02, 5.0)


def force_at(forces: Sequence[ProbeForce], stamps_ns: Array) -> Floats | None:
    """The force's magnitude at each stamp, or None unless the samples cover them all."""
    vectors = np.array([force.force_n for force in forces], dtype=float).reshape(-1, 3)
    valid = np.isfinite(vectors).all(axis=1)
    if not valid.any():
        return None
    sampled_ns = np.array([force.stamp_ns for force in forces], dtype=np.int64)[valid]
    order = np.argsort(sampled_ns)
    times_s = (sampled_ns[order] - sampled_ns.min()) / 1e9
    wanted_s = (np.asarray(stamps_ns, dtype=np.int64) - sampled_ns.min()) / 1e9
    if not _covers(times_s, wanted_s):
        return None
    # Components are averaged, because noise would bias an average of magnitudes upwards.
    sums = np.cumsum(np.vstack([np.zeros(3), vectors[valid][order]]), axis=0)
    first = np.searchsorted(times_s, times_s - SMOOTHING_S / 2, side="left")
    last = np.searchsorted(times_s, times_s + SMOOTHING_S / 2, side="right")
    magnitudes = np.linalg.norm(sums[last] - sums[first], axis=1) / (last - first)
    return np.interp(wanted_s, times_s, magnitudes)


def _covers(times_s: Floats, wanted_s: Floats) -> bool:
    """Whether each time lies in a short gap, or within half of one beyond the samples' ends."""
    before = times_s[np.maximum(np.searchsorted(times_s, wanted_s, side="right") - 1, 0)]
    after = times_s[np.minimum(np.searchsorted(times_s, wanted_s), len(times_s) - 1)]
    return bool((np.abs(wanted_s - before) + np.abs(after - wanted_s) <= LONGEST_GAP_S).all())


def compliance_mm_per_n(force_n: Floats, depth_mm: Floats, along_mm: Floats) -> float | None:
    """How much deeper the probe goes per newton in one sweep, or None if that is in doubt.

    The limb's own shape is taken out as a trend in `along_mm`. Frames are in time order.
    """
    table = np.column_stack([force_n, depth_mm, along_mm])
    table = table[np.isfinite(table).all(axis=1)]
    if len(table) < FEWEST_FRAMES:
        return None
    table = table - table.mean(axis=0)
    trend = np.vander(table[:, 2] / (np.ptp(table[:, 2]) or 1.0), TREND_DEGREE + 1)
    force, depth = (table[:, :2] - trend @ np.linalg.lstsq(trend, table[:, :2], rcond=None)[0]).T
    if force.std() < max(LEAST_VARIATION_N, LEAST_VARIATION_SHARE * table[:, 0].std()):
        return None
    slope = float(force @ depth / (force @ force))
    misfit = depth - slope * force
    freedom = _independent_samples(force, misfit) - TREND_DEGREE - 2
    if freedom < 1:
        return None
    error = np.sqrt(misfit @ misfit / (force @ force) / freedom)
    low, high = COMPLIANCE_RANGE_MM_PER_N
    return slope if low <= slope <= high and slope >= LEAST_STANDARD_ERRORS * error else None


def _independent_samples(force: Floats, misfit: Floats) -> float:
    """Bartlett's count. Two slow curves agree by chance far more often than their frames say."""
    count = len(force)
    # A fit this close needs no statistics, and what it leaves says nothing about chance.
    if misfit.std() < 1e-3:
        return count
    powers = np.abs(np.fft.rfft([force, misfit], 2 * count)) ** 2
    lagged = np.fft.irfft(powers)
    inflation = (lagged[0] @ lagged[1]) / (lagged[0, 0] * lagged[1, 0])
    return count / max(float(inflation), 1.0)
