"""A capture as dots, each image's with the probe's pose."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from ...core import drops
from ...core.arrays import Floats
from ...core.capture import Capture
from ...core.clock import to_ns
from ...core.errors import CalibrationError
from ...core.region import Region, region_mask
from ..pose_track import PoseTrack
from ..settings import CalibrationSettings
from .dots import find_dots


@dataclass(frozen=True, eq=False)
class Views:
    """Positions are in pixels of the uncropped image."""

    # (views, 4, 4), probe to reference.
    poses: Floats
    # (views, dots, 2), brightest first and padded with NaN.
    dots: Floats
    # (views, dots), from 0 to 1.
    brightness: Floats
    # (4, 2), of the box round the searched region.
    corners: Floats
    # As the scanner states it; zeros if it does not.
    spacing_mm: tuple[float, ...]

    def __len__(self) -> int:
        return len(self.poses)


def views_of(
    capture: Capture, known: CalibrationSettings, clip_rectangle: tuple[int, ...], most_dots: int
) -> Views:
    if not capture.infos:
        raise CalibrationError("There are no images. Record images together with the poses.")
    spacings = np.array([info.pixel_spacing_mm for info in capture.infos])
    if np.ptp(spacings, axis=0).max() > 0.005 * spacings.max():
        raise CalibrationError("The pixel spacing changes during the scan. Scan at one depth.")
    track = PoseTrack(capture.poses, max_gap_s=known.max_gap_s)
    clip = Region(clip_rectangle) if clip_rectangle else Region()
    dropped: Counter[str] = Counter()
    poses, dots, corners = [], [], np.zeros((4, 2))
    for info, pixels in capture.images():
        pose = track.at(info.stamp_ns + to_ns(known.tracker_lag_s))
        mask = region_mask(info.region, info.shape, info.offset_px)
        mask = mask & region_mask(clip, info.shape, info.offset_px)
        if isinstance(pose, str) or not mask.any():
            dropped[pose if isinstance(pose, str) else drops.EMPTY_REGION] += 1
            continue
        found = find_dots(pixels, mask, most_dots) + np.array([*info.offset_px, 0])
        dots.append(np.pad(found, ((0, most_dots - len(found)), (0, 0)), constant_values=np.nan))
        poses.append(pose.matrix)
        xs, ys = (np.flatnonzero(mask.any(axis=axis))[[0, -1]] for axis in (0, 1))
        corners = np.array([(x, y) for x in xs for y in ys], float) + info.offset_px
    if not poses:
        raise CalibrationError(f"No image can be used: {drops.explain(dropped)}.")
    count = max(int(np.isfinite(dots).all(axis=2).sum(axis=1).max()), 1)
    table = np.array(dots)[:, :count]
    spacing_mm = capture.infos[0].pixel_spacing_mm
    return Views(np.array(poses), table[..., :2], np.nan_to_num(table[..., 2]), corners, spacing_mm)
