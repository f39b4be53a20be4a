"""The coarse-to-fine search that alignment and tracking share, and its reasons to refuse."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ...core.arrays import Array, Floats
from ...core.errors import CalibrationError
from .probe_path import WIDEN
from .stroke import TO_AND_FRO

# To-and-fro motion nearly repeats, so a lag beyond the range has a false twin within it. The search
# looks this much further, with the poses that it has, to tell the two apart.
_LOOKOUT_S = 2.5
_CANDIDATES = 4
_LEAST_SUPPORT = 0.25
_STENCIL = np.arange(-2.0, 3.0)
_MOST_MOVES = 10
_BELOW_CHANCE = 0.96
_BLOCKS = 10


class Moments(Protocol):
    def __call__(self, shifts_s: Floats, also_s: Sequence[float] = ()) -> Floats:
        """Each frame's weighted sums of 1, a, b, aa, bb and ab, where a and b should agree.

        The shape is (shifts, frames, 6). The shifts lie close together and share their weights.
        Only frames that have a pose at all of them, and at `also_s`, count.
        """


@dataclass(frozen=True, eq=False)
class Minimum:
    """The vertex of a parabola through `costs`. A cost is 1 less the correlation."""

    shift_s: float
    error_s: float
    cost: float
    shifts_s: Floats
    costs: Floats


@dataclass(frozen=True, eq=False)
class Found:
    """The best minimum, and the coarse curve, which is NaN where too little overlaps."""

    best: Minimum
    range_s: float
    shifts_s: Floats
    costs: Floats


@dataclass(frozen=True)
class Search:
    """Shifts count from `known_lag_s`."""

    known_lag_s: float
    range_s: float
    coarse_step_s: float
    fine_step_s: float
    least_correlation: float
    # Another minimum must cost this much more, as a share of the best one's cost or depth.
    rival_margin: float
    max_error_s: float
    # How to get images that agree.
    advice: str
    # The part of the error that all frames share, which the jackknife cannot see.
    bias_s: float = 0.0

    def run(self, coarse: Moments, fine: Moments, control: Moments | None = None) -> Found:
        """`control` is like `fine`, but for data that can agree only by chance."""
        steps = int(np.ceil((self.range_s + _LOOKOUT_S) / self.coarse_step_s))
        shifts_s = self.coarse_step_s * np.arange(-steps, steps + 1.0)
        inside = abs(shifts_s) <= self.range_s
        sums = np.array([coarse(np.array([shift]))[0].sum(axis=0) for shift in shifts_s])
        # A wrong lag must not win by comparing less.
        supported = sums[:, 0] >= _LEAST_SUPPORT * sums[inside, 0].max()
        costs = np.where(supported, _cost_of(sums), np.nan)
        if np.isnan(costs).all():
            raise self._no_agreement()
        dips = _dips(costs)
        dips = np.r_[dips[inside[dips]][:_CANDIDATES], dips[~inside[dips]][:_CANDIDATES]]
        minima = sorted((self._refined(fine, shifts_s[dip]) for dip in dips), key=lambda m: m.cost)
        by_chance = _cost_at(control, minima[0].shift_s) if control else 1.0
        if not minima[0].cost < min(1 - self.least_correlation, _BELOW_CHANCE * by_chance):
            raise self._no_agreement()
        best = self._trusted(fine, minima, shifts_s[np.isfinite(costs)], by_chance)
        return Found(best, self.range_s, shifts_s, costs)

    def _refined(self, moments: Moments, centre_s: float) -> Minimum:
        """Walk downhill until the stencil is centred on the vertex, so that skew cancels."""
        gain, move = 1.0, 0.0
        for _ in range(_MOST_MOVES):
            shifts_s = centre_s + self.fine_step_s * _STENCIL
            by_frame = moments(shifts_s)
            costs = np.nan_to_num(_cost_of(by_frame.sum(axis=1)), nan=1.0)
            vertex = _vertex(costs)
            if abs(vertex) < 0.15:
                shift_s = centre_s + self.fine_step_s * vertex
                error_s = np.hypot(self.fine_step_s * _jackknife_error(by_frame), self.bias_s)
                return Minimum(shift_s, error_s, costs.min(), shifts_s, costs)
            # A dip that is sharper than a parabola is overshot.
            gain /= 2 if np.sign(vertex) * move < 0 else 1
            move = gain * np.clip(vertex, -3, 3)
            centre_s += self.fine_step_s * move
        return Minimum(centre_s, np.inf, costs.min(), shifts_s, costs)

    def _trusted(
        self, fine: Moments, minima: list[Minimum], searched_s: Floats, by_chance: float
    ) -> Minimum:
        """`minima` are in order of cost."""
        depth = by_chance - minima[0].cost

        def beats(winner: Minimum, loser: Minimum) -> bool:
            """Judged on the frames that both have, since some parts of a scan agree better."""
            low = _cost_at(fine, winner.shift_s, loser.shift_s)
            high = _cost_at(fine, loser.shift_s, winner.shift_s)
            if np.isnan(low + high):
                low, high = winner.cost, loser.cost
            return bool(high - low > self.rival_margin * min(low, depth))

        searched_s = np.clip(searched_s, -self.range_s, self.range_s)
        low_s, high_s = searched_s[0] + self.fine_step_s, searched_s[-1] - self.fine_step_s
        within = [minimum for minimum in minima if low_s < minimum.shift_s < high_s]
        beyond = [minimum for minimum in minima if minimum not in within]
        if not within or (
            beyond and beyond[0].cost < within[0].cost and beats(beyond[0], within[0])
        ):
            raise CalibrationError(
                f"The best match, near {self.known_lag_s + minima[0].shift_s:.2f} s, is at the "
                f"edge of the range that could be searched, or beyond it. {WIDEN}"
            )
        best, *rivals = within
        lag_s = self.known_lag_s + best.shift_s
        for rival in rivals:
            if abs(rival.shift_s - best.shift_s) > 4 * self.fine_step_s and not beats(best, rival):
                raise CalibrationError(
                    f"Lags of {lag_s:.3f} s and {self.known_lag_s + rival.shift_s:.3f} s fit about "
                    "equally well. Scan with passes of unequal length and pace, or narrow range_s."
                )
        if not best.error_s <= self.max_error_s:
            raise CalibrationError(
                f"The lag, near {lag_s:.3f} s, is not fixed to within {self.max_error_s:g} s. "
                f"{self.advice} {TO_AND_FRO}"
            )
        return best

    def _no_agreement(self) -> CalibrationError:
        return CalibrationError(
            f"No lag within {self.range_s:g} s of {self.known_lag_s:g} s makes the images agree "
            f"with the poses. {self.advice} If the lag may be larger, widen range_s."
        )


def _cost_of(sums: Floats) -> Floats:
    """1 less the correlation, from moments on the last axis. NaN where nothing varies."""
    with np.errstate(divide="ignore", invalid="ignore"):
        a, b, aa, bb, ab = np.moveaxis(sums[..., 1:] / sums[..., :1], -1, 0)
        varies = (aa - a * a > 1e-5 * aa) & (bb - b * b > 1e-5 * bb)
        return np.where(varies, 1 - (ab - a * b) / np.sqrt((aa - a * a) * (bb - b * b)), np.nan)


def _cost_at(moments: Moments, shift_s: float, *also_s: float) -> float:
    return float(_cost_of(moments(np.array([shift_s]), also_s).sum(axis=(0, 1))))


def _dips(costs: Floats) -> Array:
    """The local minima that are worth refining, lowest first."""
    walled = np.pad(np.nan_to_num(costs, nan=np.inf), 1, constant_values=np.inf)
    dips = np.flatnonzero((costs <= walled[:-2]) & (costs < walled[2:]))
    dips = dips[costs[dips] <= (np.nanmin(costs) + np.nanmax(costs)) / 2]
    return dips[np.argsort(costs[dips], kind="stable")]


def _vertex(costs: Floats) -> float:
    """In stencil steps. Infinite, on the downhill side, if the costs do not curve upwards."""
    if not np.isfinite(costs).all():
        return np.inf
    curvature, slope, _ = np.polyfit(_STENCIL, costs, 2)
    return -slope / (2 * curvature) if curvature > 1e-12 else np.copysign(np.inf, -slope)


def _jackknife_error(by_frame: Floats) -> float:
    """The vertex's standard error. Neighbouring frames err alike, so whole stretches go out."""
    weights = by_frame[len(_STENCIL) // 2, :, 0]
    blocks = ((np.cumsum(weights) - weights / 2) / weights.sum() * _BLOCKS).astype(int)
    kept = (by_frame[:, blocks != block].sum(axis=1) for block in np.unique(blocks[weights > 0]))
    vertices = np.array([_vertex(_cost_of(sums)) for sums in kept])
    if len(vertices) < _BLOCKS / 2 or not np.isfinite(vertices).all():
        return np.inf
    return float(np.sqrt((len(vertices) - 1) * vertices.var()))
