"""A limb scan's figures before and after a correction."""

from typing import NamedTuple

import numpy as np


class Scores(NamedTuple):
    """Pairs are before and after. `unlikeness` is one minus the correlation with the rest shape."""

    mismatch_mm: tuple[float, float]
    worst_vessel_mm: float
    vessels_lost: int
    unlikeness: tuple[float, float]
    vessel_counts: tuple[list[int], list[int]]

    @property
    def mismatch_ratio(self):
        return self.mismatch_mm[1] / self.mismatch_mm[0]

    @property
    def unlikeness_ratio(self):
        return self.unlikeness[1] / self.unlikeness[0]


def score(scan, stitcher, correction):
    grid, both = scan.grid(0.5), (stitcher.uncorrected, correction)
    sweeps = range(len(scan.sweeps))
    before, after = (
        scan.mismatches_mm([stitcher.volume(each, grid, only=n) for n in sweeps]) for each in both
    )
    shared = sorted(before.keys() & after.keys())
    volumes = [stitcher.volume(each, grid) for each in both]
    mask = (volumes[0].weights > 0) & (volumes[1].weights > 0)
    return Scores(
        tuple(float(np.mean([found[key] for key in shared])) for found in (before, after)),
        max(after.values()),
        len({key[0] for key in before} - {key[0] for key in after}),
        tuple(1 - scan.correlation(volume, mask) for volume in volumes),
        tuple(scan.vessel_counts(volume) for volume in volumes),
    )
