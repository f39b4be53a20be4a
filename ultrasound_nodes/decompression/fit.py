"""Finding the displacements and stiffnesses under which a group of sweeps agrees best.

LNCC has a local maximum wherever one layer of tissue meets another's. So the whole range is
searched on blurred images first, and several of its peaks are followed down to the fine ones.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from ..core.arrays import Array, Floats
from .groups import Group
from .layout import Layout
from .pressing import Pressing
from .settings import STIFFNESS_RANGE
from .similarity import Comparison, mean_lncc
from .skin import gaps_under
from .warp import Warp

USUAL_STIFFNESS = 1.5
# The largest displacement that is searched, in depths of the image and in millimetres.
_DEEPEST_SHARE, _DEEPEST_MM = 0.45, 20.0
# One unit of the search is a millimetre, or this much of the stiffness's logarithm.
_LOG_STIFFNESS_UNIT = 0.2
# In LNCC. These settle what the images leave open, and yield to any real structure.
_COST_PER_MM2_OFF_SKIN = 1e-3
_COST_PER_LOG_STIFFNESS2 = 4e-3
# A line, unlike a circle, has no freedom to spare for three sweeps' displacements.
_COST_PER_MM2_OFF_FLAT_SKIN = 2e-2
_COST_PER_MM2_DISPLACED = 5e-5
# A refinement's first step, the step at which it stops, and its most trials per unknown.
_ROUGHLY, _FINELY = (1.0, 0.15, 40), (0.3, 0.05, 20)
_PEAKS_FOLLOWED, _PEAKS_APART_MM = 3, 2.0


@dataclass(frozen=True, eq=False)
class Unknowns:
    """Parameters for all sweeps, NaN where they are to be found. A mesh gives `gaps` instead."""

    displacements_mm: Floats
    stiffnesses: Floats
    spread: float
    gaps: Array | None


class GroupFit:
    """A point of the search is the group's open displacements, then its open stiffnesses."""

    def __init__(
        self, layout: Layout, pressing: Pressing, group: Group, given: Unknowns, threads: int
    ) -> None:
        self._layout, self._pressing, self._group = layout, pressing, group
        self._given, self._threads = given, threads
        self._cost_off_skin = (
            _COST_PER_MM2_OFF_FLAT_SKIN if group.is_flat else _COST_PER_MM2_OFF_SKIN
        )
        sweeps = np.array(group.sweeps)
        is_open = given.gaps is None and np.isnan(given.displacements_mm[sweeps]).any()
        self._displaced = sweeps if is_open else sweeps[:0]
        self._stiffened = sweeps[np.isnan(given.stiffnesses[sweeps])]
        lowest_mm = -pressing.sagittas_mm(group)[self._displaced]
        deepest_mm = min(_DEEPEST_SHARE * layout.size_mm[1], _DEEPEST_MM)
        stiffness = np.log(np.divide(STIFFNESS_RANGE, USUAL_STIFFNESS)) / _LOG_STIFFNESS_UNIT
        self._bounds = np.array(
            [
                *((low - 1, low + deepest_mm) for low in lowest_mm),
                *[stiffness] * len(self._stiffened),
            ]
        )

    def best(self, levels: Sequence[Comparison]) -> tuple[Floats, Floats]:
        """Displacements and stiffnesses. `levels` are a coarse, a middling and a fine one."""
        coarse, middling, fine = levels
        peaks = [self._refined(middling, start, _ROUGHLY) for start in self._peaks(coarse)]
        start = min(peaks, key=lambda peak: self._cost(peak, fine))
        return self._parameters(self._refined(fine, start, _FINELY))

    def _parameters(self, point: Floats) -> tuple[Floats, Floats]:
        displacements_mm = self._given.displacements_mm.copy()
        stiffnesses = self._given.stiffnesses.copy()
        found_mm, logarithms = np.split(point, [len(self._displaced)])
        if self._group.is_flat and len(found_mm):
            # Parallel sweeps show only how their displacements differ.
            found_mm = found_mm - (found_mm + self._pressing.bulges_mm[self._displaced]).min()
        displacements_mm[self._displaced] = found_mm
        stiffnesses[self._stiffened] = USUAL_STIFFNESS * np.exp(logarithms * _LOG_STIFFNESS_UNIT)
        return displacements_mm, stiffnesses

    def _cost(self, point: Floats, level: Comparison) -> float:
        displacements_mm, stiffnesses = self._parameters(point)
        logarithms = point[len(self._displaced) :] * _LOG_STIFFNESS_UNIT
        cost = _COST_PER_LOG_STIFFNESS2 * (logarithms**2).sum() / len(self._group.sweeps)
        if (gaps := self._given.gaps) is None:
            circles = self._pressing.circles([self._group], displacements_mm, level.frames)
            gaps = gaps_under(self._layout, circles)
            cost += self._cost_off_skin * np.nan_to_num(circles[level.frames, 4]).mean()
            cost += _COST_PER_MM2_DISPLACED * np.mean(
                displacements_mm[list(self._group.sweeps)] ** 2
            )
        warp = Warp.of(gaps, stiffnesses, self._given.spread)
        return float(cost - mean_lncc(level.per_plane(warp, self._threads)))

    def _peaks(self, level: Comparison) -> list[Floats]:
        """The best points that lie well apart, from a search with one stiffness for all."""
        count, tried = len(self._displaced), []

        def cost(shared: Floats) -> float:
            point = np.concatenate(
                [shared[:count], np.repeat(shared[count:], len(self._stiffened))]
            )
            tried.append((self._cost(point, level), point))
            return tried[-1][0]

        bounds = self._bounds[: count + 1].copy()
        bounds[count:] /= 2
        optimize.differential_evolution(
            cost, bounds, strategy="rand1bin", maxiter=14, popsize=12, tol=0, polish=False, seed=0
        )
        peaks: list[Floats] = []
        for _, point in sorted(tried, key=lambda entry: entry[0]):
            if all(abs(point - peak)[: count or None].max() > _PEAKS_APART_MM for peak in peaks):
                peaks.append(point)
            if len(peaks) == _PEAKS_FOLLOWED:
                break
        return peaks

    def _refined(self, level: Comparison, start: Floats, care: tuple[float, ...]) -> Floats:
        step, tolerance, trials = care
        inward = np.where(start < self._bounds.mean(axis=1), step, -step)
        options = {
            "initial_simplex": np.vstack([start, start + np.diag(inward)]),
            "xatol": tolerance,
            "fatol": np.inf,
            "maxfev": trials * len(start),
            "adaptive": len(start) > 2,
        }
        return optimize.minimize(
            self._cost, start, (level,), "Nelder-Mead", bounds=self._bounds, options=options
        ).x
