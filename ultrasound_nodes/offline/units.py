"""Telling metres from millimetres, by what a scan can be like."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..core.arrays import Floats
from ..core.calibration import Calibration
from ..core.poses import Pose, TrackedPose

# No tracker reaches further than this in metres, and no sweep is longer.
_REACH_M = 5.0
_LONGEST_SWEEP_M = 1.5
# A sweep of the hand, in metres. As millimetres, it would hardly leave its first frame.
_USUAL_SWEEP_M = (0.003, 0.5)
_FEW_PIXELS = 10
_FAN_DEG = 20.0
_FAR_MM = 10_000.0
# NDI's tools write -3.697314E28 for a hidden marker.
_PLACEHOLDER_MM = 1e9
_PIXELS_MM = (0.0015, 15.0)
_PROBES_MM = (0.5, 2000.0)
_IF_MEANT = "If the scan is really like that, add --set check_units=false."


@dataclass(frozen=True)
class Doubt:
    """What looks like the wrong unit, and the remedy. Unless it `is_sure`, it is only a warning."""

    text: str
    is_sure: bool


def rescaled(poses: Sequence[TrackedPose], scale: float) -> Sequence[TrackedPose]:
    if scale == 1:
        return poses
    return [
        replace(p, pose=Pose(tuple(scale * x for x in p.pose.position_mm), p.pose.quaternion))
        for p in poses
    ]


def doubt_of_poses(
    poses: Sequence[TrackedPose], pixel_mm: float, reach_mm: float | None = None
) -> Doubt | None:
    """`poses` are in order. `reach_mm` is the source's largest position, if not theirs."""
    sampled = poses[:: len(poses) // 2000 + 1]
    rows = np.array([(*p.pose.position_mm, *p.pose.quaternion) for p in sampled]).reshape(-1, 7)
    rows = rows[(abs(rows) < _PLACEHOLDER_MM).all(axis=1)]
    rows = rows[abs(np.linalg.norm(rows[:, 3:], axis=1) - 1) < 0.1]
    if not len(rows):
        return None
    positions = rows[:, :3]
    # Most of the poses decide, so that a glitch does not.
    low, high = np.percentile(positions, (10, 90), axis=0, method="nearest")
    spread = float(np.linalg.norm(high - low))
    distance = float(np.median(np.linalg.norm(positions, axis=1)))
    if spread > 1000 * _REACH_M or distance > _FAR_MM:
        is_lost = not Pose((distance, 0, 0), (0, 0, 0, 1)).valid
        return Doubt(
            f"The probe is {distance / 1000:.0f} m from the origin and moves {spread / 1000:.3g} "
            "m, so its positions look like millimetres given as metres. Add --set "
            f"position_scale=0.001. {_IF_MEANT}",
            spread > 1000 * _REACH_M or is_lost,
        )
    reach = float(abs(positions).max()) if reach_mm is None else reach_mm
    span = float(np.linalg.norm(np.ptp(positions, axis=0)))
    if not 0 < reach < _REACH_M or span > _LONGEST_SWEEP_M:
        return None
    turn_deg = 2 * np.degrees(np.arccos(min(abs(rows[:, 3:] @ rows[0, 3:]).min(), 1)))
    is_short = _USUAL_SWEEP_M[0] < span < min(_USUAL_SWEEP_M[1], _FEW_PIXELS * pixel_mm)
    return Doubt(
        f"No position is over {reach:.3g} mm and the probe moves {span:.3g} mm, so the positions "
        f"look like metres, not millimetres. Add --set position_scale=1000. {_IF_MEANT}",
        is_short and turn_deg < _FAN_DEG and _travels(positions),
    )


def _travels(positions: Floats) -> bool:
    """Each step of a sweep continues the one before. Those of a tracker's jitter do not."""
    steps = np.diff(positions[:: len(positions) // 40 + 1], axis=0)
    steps = steps[steps.any(axis=1)]
    return len(steps) > 3 and bool((steps[1:] * steps[:-1]).sum() > 0.6 * (steps**2).sum())


def doubt_of_pixels(pixel_mm: float) -> Doubt | None:
    if not pixel_mm > 0 or _PIXELS_MM[0] <= pixel_mm <= _PIXELS_MM[1]:
        return None
    cause, change = (
        ("metres, not millimetres", "Multiply")
        if pixel_mm < _PIXELS_MM[0]
        else ("millimetres given as metres", "Divide")
    )
    return Doubt(
        f"A pixel measures {pixel_mm:.3g} mm, which looks like {cause}. {change} the first three "
        f"rows of image_to_probe by 1000, or set pixel_spacing_mm in millimetres if the "
        f"calibration is rigid. {_IF_MEANT}",
        is_sure=True,
    )


def doubt_of_calibration(calibration: Calibration) -> Doubt | None:
    offset_mm = float(np.linalg.norm(calibration.image_in_probe.position_mm))
    if offset_mm < 1e-3 or _PROBES_MM[0] <= offset_mm <= _PROBES_MM[1]:
        return None
    return Doubt(
        f"The calibration puts the image {offset_mm:.3g} mm from the probe's marker, which looks "
        f"like the wrong unit. Give the matrix's last column in millimetres. {_IF_MEANT}",
        offset_mm > _FAR_MM,
    )
