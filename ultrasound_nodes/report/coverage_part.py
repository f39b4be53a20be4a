"""Coverage: where the probe went, where it left gaps, and what became of the voxels."""

import itertools
import math

import numpy as np

from ..compounding.coverage import Coverage, coverage_of, default_step_mm
from ..compounding.coverage_gaps import Frame
from ..core.arrays import Array
from ..core.clock import NS_PER_S
from ..core.poses import Pose
from ..core.sweep import Sweep
from ..core.volume import Volume
from .charts import Marks, chart
from .findings import Scan
from .markup import Html, absent, columns, facts, joined, remark, tag
from .voxels import voxel_counts

_COLOURS = {"measured": "main", "filled": "second", "empty": "faint"}


def coverage_part(scan: Scan | None, volume: Volume) -> tuple[Html, dict[str, object]]:
    """The part, and its figures for --json."""
    if not scan:
        return absent("A saved file holds neither the poses nor which voxels were measured."), {}
    settings = scan.rig.settings("compounding")
    coverage = coverage_of(scan.sweep, settings.widest_step_mm or default_step_mm(settings))
    stamps_ns = [placement.info.stamp_ns for placement in scan.sweep.placements]
    ends = {(gap.start_ns, gap.end_ns) for gap in coverage.gaps}
    is_gap = np.array([pair in ends for pair in itertools.pairwise(stamps_ns)], bool)
    counts = voxel_counts(volume)
    shares = {name: count / volume.grid.voxel_count for name, count in counts.items()}
    parts = [
        _figures(coverage),
        columns(_path(scan.sweep, is_gap), _steps(scan.sweep, is_gap, coverage.widest_step_mm)),
        remark(
            f"A gap is a step of over {coverage.widest_step_mm:g} mm, at any corner of the image, "
            "that no other frame fills. Interpolation may still give its voxels a value."
        ),
        _shares(shares),
    ]
    if scan.correction:
        parts.append(remark("Stitching interpolates between frames, and calls all that measured."))
    return joined(parts), {"gaps": len(coverage.gaps), "voxel_shares": shares}


def _figures(coverage: Coverage) -> Html:
    entries = [
        ("Widest gap", max((gap.width_mm for gap in coverage.gaps), default=math.nan), ".2f", "mm"),
        ("Frame rate", coverage.frame_rate_hz, ".1f", "Hz"),
        ("Median speed", coverage.speed_mm_s, ".1f", "mm/s"),
        ("Fastest speed without gaps", coverage.fastest_speed_mm_s, ".1f", "mm/s"),
    ]
    known = [(name, f"{v:{form}} {unit}") for name, v, form, unit in entries if math.isfinite(v)]
    return facts([("Gaps", str(len(coverage.gaps))), *known])


def _path(sweep: Sweep, is_gap: Array) -> Html:
    faces = np.array([placement.corners_mm[:2].mean(axis=0) for placement in sweep.placements])
    # Seen along the axis in which it moves least.
    across, up = np.argsort(-np.ptp(faces, axis=0), kind="stable")[:2]
    gaps = ((faces[:-1] + faces[1:]) / 2)[is_gap]
    marks = [
        Marks("line", faces[:, across], faces[:, up], "top of the image"),
        Marks("dots", faces[:1, across], faces[:1, up], "start", "second"),
        Marks("dots", gaps[:, across], gaps[:, up], "gap", "alert"),
    ]
    x_label, y_label = (f"{'xyz'[axis]} (mm)" for axis in (across, up))
    return chart("The probe's path", x_label, y_label, marks, to_scale=True)


def _steps(sweep: Sweep, is_gap: Array, widest_mm: float) -> Html:
    frames = [Frame(placement, Pose()) for placement in sweep.placements]
    steps_mm = np.array([a.steps_mm(b).max() for a, b in itertools.pairwise(frames)])
    stamps_ns = np.array([frame.stamp_ns for frame in frames])
    at, name = (
        (stamps_ns[1:] - min(sweep.all_stamps_ns, default=stamps_ns[0])) / NS_PER_S,
        "Time (s)",
    )
    if (np.diff(stamps_ns) <= 0).any():
        # Joined files may each have their own clock.
        at, name = np.arange(1.0, len(frames)), "Frame"
    marks = [
        Marks("line", at, steps_mm),
        Marks("levels", y=[widest_mm], label="widest without a gap", colour="faint"),
        Marks("dots", at[is_gap], steps_mm[is_gap], "gap", "alert"),
    ]
    return chart("The step from frame to frame", name, "mm", marks, from_zero=True)


def _percent(share: float) -> str:
    return "under 0.1%" if 0 < share < 0.001 else f"{share:.1%}"


def _shares(shares: dict[str, float]) -> Html:
    bar = [tag("i", class_=_COLOURS[n], style=f"width:{share:.2%}") for n, share in shares.items()]
    keys = [
        tag("span", f"{_percent(s)} {n}", class_=f"key {_COLOURS[n]}") for n, s in shares.items()
    ]
    return joined(
        [tag("h3", "Voxels"), tag("div", *bar, class_="shares"), tag("div", *keys, class_="legend")]
    )
