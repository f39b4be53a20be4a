"""Deciding each sweep's correction: as stated, fitted, or none, with the reason."""

import functools
from collections.abc import Iterable, Sequence

import numpy as np

from ..core.arrays import Array, Floats
from ..core.errors import CalibrationError
from ..core.force import ProbeForce
from .fit import USUAL_STIFFNESS, GroupFit, Unknowns
from .gathering import Gathered
from .groups import Group, grouped
from .layout import Layout
from .pressing import Pressing
from .settings import DISPLACEMENT_RANGE_MM, DecompressionSettings
from .similarity import Comparison, find_overlaps, mean_lncc
from .skin import circles_through, gaps_under, mesh_support
from .warp import Warp

# Each level's pixels across the frame's shorter side, and its share of the planes.
_LEVELS = ((36, 0.3), (60, 0.5), (100, 1.0))
# A fit must gain this much LNCC, and this many standard errors over the planes.
_LEAST_GAIN, _LEAST_ERRORS = 0.015, 3.0
_LEAST_SHARE_ON_MESH = 0.5


class Corrector:
    """Parameters are arrays over the gathered sweeps. NaN is open on the way in, and none after."""

    def __init__(
        self,
        gathered: Gathered,
        layout: Layout,
        settings: DecompressionSettings,
        skin: Floats | None,
        forces: Sequence[ProbeForce],
        threads: int,
    ) -> None:
        self._gathered, self._layout, self._settings = gathered, layout, settings
        self._skin, self._threads = skin, threads
        self._pressing = Pressing(layout, forces if settings.follow_force else ())
        self._spread = 2 * settings.sideways * float(layout.size_mm[1] / layout.size_mm[0])
        self._comparisons: dict[tuple[Group, int], Comparison] = {}

    def decide(
        self, displacements_mm: Floats, stiffnesses: Floats
    ) -> tuple[Floats, Floats, list[str]]:
        given = Unknowns(displacements_mm, stiffnesses, self._spread, self._mesh_gaps)
        knows_skin = given.gaps is not None or bool(np.isfinite(displacements_mm).all())
        displacements_mm, stiffnesses, notes = displacements_mm.copy(), stiffnesses.copy(), []
        if given.gaps is not None:
            displacements_mm = self._corner_gaps_mm(given.gaps)
        elif knows_skin:
            notes += [
                f"{self._named(group.sweeps)}: no convex skin shows, so it was taken as flat."
                for group in self._groups
                if group.is_flat
            ]
        for group in self._groups if np.isnan([displacements_mm, stiffnesses]).any() else ():
            own = list(group.sweeps)
            problem, found = self._fitted(group, given, knows_skin)
            if found:
                stiffnesses[own] = found[1][own]
                displacements_mm[own] = displacements_mm[own] if knows_skin else found[0][own]
            elif knows_skin:
                stiffnesses[own] = USUAL_STIFFNESS
                problem += f" A stiffness of {USUAL_STIFFNESS} was used."
            else:
                stiffnesses[own] = np.nan
                problem += " Left uncorrected; state displacement_mm or a skin mesh to correct it."
            notes += [f"{self._named(own)}: {problem}"] if problem else []
        if given.gaps is None and (missing := self._pressing.without_force):
            notes.append(f"{self._named(missing)}: no force was measured, so it was not followed.")
        return displacements_mm, stiffnesses, notes

    def warp(self, displacements_mm: Floats, stiffnesses: Floats) -> Warp:
        corrected = np.isfinite(stiffnesses)
        if not corrected.any():
            return Warp.of(np.zeros(self._layout.lengths_mm.shape, np.float32), stiffnesses, 0)
        if (gaps := self._mesh_gaps) is None:
            groups = [group for group in self._groups if corrected[group.sweeps[0]]]
            circles = self._pressing.circles(groups, displacements_mm, threads=self._threads)
            gaps = gaps_under(self._layout, circles)
        return Warp.of(gaps, stiffnesses, self._spread)

    def similarity(self, warp: Warp) -> float:
        groups = [group for group in self._groups if group.overlaps]
        planes = [self._comparison(group, -1).per_plane(warp, self._threads) for group in groups]
        return mean_lncc(np.concatenate(planes)) if planes else np.nan

    @functools.cached_property
    def _groups(self) -> list[Group]:
        return grouped(self._layout, find_overlaps(self._layout, self._settings.widest_gap_mm))

    def _fitted(
        self, group: Group, given: Unknowns, knows_skin: bool
    ) -> tuple[str, tuple[Floats, Floats] | None]:
        """What there is to say, and the parameters if they can be trusted."""
        if len(self._layout.slices) == 1:
            return "a single sweep has nothing to be compared with.", None
        if not group.overlaps:
            return "no other sweep overlaps it.", None
        if group.is_concave and not knows_skin:
            return "the probe's axes diverge, so the skin is concave, unlike the model's.", None
        levels = [self._comparison(group, level) for level in range(len(_LEVELS))]
        found = GroupFit(self._layout, self._pressing, group, given, self._threads).best(levels)
        if knows_skin:
            return "", found
        alone = np.where(np.isin(np.arange(len(found[1])), group.sweeps), found[1], np.nan)
        after, before = (
            levels[-1].per_plane(self.warp(found[0], stiffnesses), self._threads)
            for stiffnesses in (alone, alone * np.nan)
        )
        if not _is_clear_gain(before, after):
            figures = f"LNCC {mean_lncc(before):.2f} without, {mean_lncc(after):.2f} at best"
            return f"no correction made them agree clearly better ({figures}).", None
        flat = "the skin is flat, so the sweeps were only brought level with the lightest."
        return flat if group.is_flat else "", found

    def _comparison(self, group: Group, level: int) -> Comparison:
        pixels, share = _LEVELS[level]
        if (group, pixels) not in self._comparisons:
            self._comparisons[group, pixels] = Comparison(
                self._layout,
                self._gathered.rasters,
                group.overlaps,
                float(self._layout.size_mm.min()) / pixels,
                round(share * self._settings.planes),
                self._settings.widest_gap_mm,
            )
        return self._comparisons[group, pixels]

    @functools.cached_property
    def _mesh_gaps(self) -> Array | None:
        if self._skin is None:
            return None
        layout = self._layout
        parts = [(np.arange(len(layout)), mesh_support(layout, self._skin), False)]
        circles = circles_through(layout, parts, self._threads)
        # At the middle of the face, the circle's last term is about its depth under it.
        is_near = (-circles[:, 2] > -layout.size_mm[0] / 4) & (
            -circles[:, 2] < DISPLACEMENT_RANGE_MM[1]
        )
        if is_near.mean() < _LEAST_SHARE_ON_MESH:
            raise CalibrationError(
                f"The skin mesh passes near only {is_near.mean():.0%} of the frames. It must be in "
                f"millimetres, and in the frame {self._gathered.frame_id}."
            )
        circles[~is_near] = np.nan
        return gaps_under(layout, circles)

    def _corner_gaps_mm(self, gaps: Array) -> Floats:
        corners_mm = (gaps * self._layout.lengths_mm)[:, [0, -1]]
        return np.array([corners_mm[frames].mean() for frames in self._layout.slices])

    def _named(self, sweeps: Iterable[int]) -> str:
        numbers = sorted(self._gathered.given_order.index(sweep) + 1 for sweep in sweeps)
        return f"Sweep{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers))}"


def _is_clear_gain(before: Floats, after: Floats) -> bool:
    seen = (before[:, 1] > 0) & (after[:, 1] > 0)
    gains = after[seen, 0] / after[seen, 1] - before[seen, 0] / before[seen, 1]
    if not len(gains) or mean_lncc(after) < mean_lncc(before) + _LEAST_GAIN:
        return False
    return bool(gains.mean() * np.sqrt(len(gains)) > _LEAST_ERRORS * gains.std())
