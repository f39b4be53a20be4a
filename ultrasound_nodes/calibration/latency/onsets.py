"""The moments at which a resting signal starts to move."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.arrays import Array, Floats

_LOOK_BACK_S = 0.25
_REST_S = 0.4
_LONGEST_RISE_S = 0.2
_NOISE_SIGMAS = 4.0
_LEAST_CONTRAST = 1.5


@dataclass(frozen=True, eq=False)
class Onsets:
    """Each onset lies midway in a bracket: the last sample at rest, and the first that moved.

    `rises_s` are how long each motion may have gone on before it cleared the noise.
    """

    times_s: Floats
    brackets_s: Floats
    rises_s: Floats
    sample_times_s: Floats
    changes: Floats

    @classmethod
    def of(cls, times_s: Floats, samples: Array) -> "Onsets":
        """`samples` has one array for each time. Those with NaN are passed over."""
        known = [index for index, sample in enumerate(samples) if np.isfinite(sample).all()]
        times_s, samples = times_s[known], samples[known]
        earlier = np.maximum(np.searchsorted(times_s, times_s - _LOOK_BACK_S, "right") - 1, 0)
        steps = (samples[now].astype(float) - samples[then] for now, then in enumerate(earlier))
        changes = np.sqrt([np.mean(step**2) for step in steps])
        # A jerk lasts longer than a sample, so one bad sample does not set the scale.
        quiet, peak = np.quantile(changes, 0.2), np.minimum(changes[1:], changes[:-1]).max()
        moving = changes > quiet + (peak - quiet) / 3
        starts = (np.flatnonzero(moving[1:] & ~moving[:-1]) + 1).tolist()
        found = [onset for start in starts if (onset := _onset(times_s, changes, moving, start))]
        onsets_s, brackets_s, rises_s = np.reshape(found, (-1, 3)).T
        return cls(onsets_s, brackets_s, rises_s, times_s, changes)

    def draw(self, axes: Any, shift_s: float, label: str) -> None:
        axes.plot(self.sample_times_s - shift_s, self.changes, ".-", markersize=3)
        for time_s in self.times_s:
            axes.axvline(time_s - shift_s, color="C3", linewidth=1)
        axes.set_ylabel(label)


def _onset(
    times_s: Floats, changes: Floats, moving: Array, start: int
) -> tuple[float, float, float] | None:
    """Trace the motion that is plain at `start` back to where it leaves the noise."""
    rest_ends_s = times_s[start] - _LONGEST_RISE_S
    first, last = np.searchsorted(times_s, [rest_ends_s - _REST_S, rest_ends_s])
    rest = changes[max(first, 1) : last]
    if len(rest) < 2 or moving[first:start].any():
        return None
    peak = changes[start : np.searchsorted(times_s, times_s[start] + _LOOK_BACK_S) + 1].max()
    noise = rest.mean() + max(_NOISE_SIGMAS * rest.std(), 0.03 * peak)
    if peak < _LEAST_CONTRAST * noise:
        return None
    moved = start
    while changes[moved - 1] > noise and moved > last:
        moved -= 1
    before_s, after_s = times_s[moved - 1 : moved + 1]
    is_gap = after_s - before_s > 3.5 * np.median(np.diff(times_s))
    if is_gap or moved == last < start:
        return None
    rising = np.maximum.accumulate(changes[moved - 1 : start + 2])
    seen_s, doubled_s = np.interp([noise, 2 * noise], rising, times_s[moved - 1 : start + 2])
    # Under a steady push, the way from rest to a distance takes 1 / (sqrt(2) - 1) times as long.
    return (before_s + after_s) / 2, after_s - before_s, (doubled_s - seen_s) / (np.sqrt(2) - 1)
