"""Latency from the scan itself: the lag at which its passes agree (Gooding et al., 2005)."""

from dataclasses import dataclass
from typing import Any

from ...core.capture import Capture
from ...core.settings import setting
from ..estimate import Estimate
from ..settings import CalibrationSettings
from .probe_path import ProbePath
from .result import draw_search, lag_estimate
from .search import Found, Search
from .stroke import Stroke

# The shortest and longest step of the coarse search.
_COARSE_STEPS_S = (0.04, 0.1)


@dataclass(frozen=True)
class Alignment:
    """The lag at which the passes of a to-and-fro scan agree. Needs a calibrated probe."""

    range_s: float = setting(
        2.0, "How far to search on either side of tracker_lag_s.", unit="s", low=0.05, high=60
    )
    voxel_mm: float = setting(
        1.0,
        "The smallest voxel of the trial volumes. Large images and fast scans get larger ones.",
        unit="mm",
        low=0.1,
        high=20,
    )
    max_error_s: float = setting(0.015, "Refuse a lag less certain than this.", unit="s", low=0)

    def estimate(self, capture: Capture, known: CalibrationSettings) -> Estimate:
        found, voxel_mm = self.search(capture, known)

        def plot(figure: Any) -> None:
            whole, near = figure.subplots(1, 2, width_ratios=(2, 1))
            draw_search(whole, near, found, known.tracker_lag_s)

        return lag_estimate(
            "alignment",
            known.tracker_lag_s + found.best.shift_s,
            found.best.error_s,
            plot,
            correlation=float(1 - found.best.cost),
            voxel_mm=voxel_mm,
        )

    def search(self, capture: Capture, known: CalibrationSettings) -> tuple[Found, float]:
        """The cost curves with their trusted minimum, and the voxel size that was used."""
        from .overlap import Overlap, ScanGeometry

        path = ProbePath(capture, known, self.range_s)
        geometry = ScanGeometry(capture.infos, known.calibration())
        stroke = Stroke(path, geometry.corners_on_probe_mm)
        stroke.require_return(path.times_s)
        voxel_mm = geometry.voxel_mm(path, self.voxel_mm)
        # An error in the lag parts two opposite passes at twice the probe's speed.
        parting_mm_s = 2 * stroke.brisk_speed_mm_s
        voxel_s = voxel_mm / parting_mm_s
        coarse_mm = max(2 * voxel_mm, _COARSE_STEPS_S[0] * parting_mm_s)
        coarse, fine = Overlap.at_sizes((coarse_mm, voxel_mm), capture, geometry, stroke)
        search = Search(
            known.tracker_lag_s,
            self.range_s,
            coarse_step_s=min(coarse_mm / parting_mm_s, _COARSE_STEPS_S[1]),
            fine_step_s=min(voxel_s / 3, self.range_s / 8),
            least_correlation=0.04,
            # Exact twins differ by up to a tenth, from where the voxels happen to lie.
            rival_margin=0.15,
            max_error_s=self.max_error_s,
            bias_s=0.03 * voxel_s,
            advice="Cross distinct structure with light pressure, and check the probe calibration.",
        )
        with stroke.blamed_for_refusals():
            found = search.run(coarse, fine, fine.shuffled())
        path.require_spanned(found.best.shift_s)
        stroke.require_return(path.image_times_s + found.best.shift_s)
        return found, voxel_mm
