"""The probe's poses around a scan, as arrays that can be read at any trial lag."""

from collections.abc import Sequence

import numpy as np

from ...core.arrays import Array, Floats
from ...core.capture import Capture
from ...core.clock import NS_PER_S, to_ns
from ...core.errors import CalibrationError
from ..settings import CalibrationSettings

# Poses further than the search range and this from every image play no part.
POSE_MARGIN_S = 0.3
FEWEST_FRAMES = 12
WIDEN = (
    "Widen range_s or set tracker_lag_s near the true lag, "
    "and record poses from before the scan until after it."
)

_GAP_PERIODS, _GAP_RANGE_S = 3, (0.1, 0.25)
_SMOOTHING_S = 0.08
_MOST_STRANDED = 0.06
_GLITCH_MM, _LEVER_MM = 3.0, 50.0


class ProbePath:
    """Times are seconds from the first image, and the poses' have the known lag taken off.

    So an image at time t belongs to the pose at t + shift, and the shift is what is sought.
    """

    def __init__(
        self, capture: Capture, known: CalibrationSettings, range_s: float, *, smooth: bool = True
    ) -> None:
        _require_streams(capture)
        start_ns = capture.infos[0].stamp_ns
        self.image_times_s = np.array([i.stamp_ns - start_ns for i in capture.infos]) / NS_PER_S
        start_ns += to_ns(known.tracker_lag_s)
        times_s = np.array([(pose.stamp_ns - start_ns) / NS_PER_S for pose in capture.poses])
        near = _any_within(self.image_times_s, times_s, range_s + POSE_MARGIN_S)
        if not near.any():
            raise _no_overlap(capture, range_s)
        valid = [
            index for index in np.flatnonzero(near).tolist() if capture.poses[index].pose.valid
        ]
        self.times_s, firsts = np.unique(times_s[valid], return_index=True)
        if len(firsts) < FEWEST_FRAMES:
            if near.sum() < FEWEST_FRAMES:
                raise _no_overlap(capture, range_s)
            raise CalibrationError(
                f"Only {len(firsts)} poses during the scan are valid. "
                "Scan again with the markers in the tracker's view."
            )
        poses = [capture.poses[valid[index]].pose for index in firsts]
        self._range_s, self._span_s = range_s, times_s[near][[0, -1]]
        self.period_s = float(np.median(np.diff(self.times_s)))
        self._max_gap_s = known.max_gap_s or np.clip(_GAP_PERIODS * self.period_s, *_GAP_RANGE_S)
        # Matrix entries are blended as they stand: between two poses the turn is tiny.
        entries = np.array([pose.matrix[:3].ravel() for pose in poses])
        plausible = _plausible(entries)
        self.times_s, entries = self.times_s[plausible], entries[plausible]
        self._entries = self._smoothed(entries) if smooth else entries
        shifts_s = np.linspace(-range_s, range_s, 41)
        covered = max(self.images_with_poses([shift]).sum() for shift in shifts_s)
        if covered < max(FEWEST_FRAMES, len(capture.infos) / 4):
            raise CalibrationError(
                f"The images and the valid poses barely overlap: at best {covered} of "
                f"{len(capture.infos)} images have a pose. Record both at once, with the markers "
                "in view. If the clocks differ, set tracker_lag_s to their rough offset."
            )

    def require_spanned(self, shift_s: float) -> None:
        """Refuse a shift that strands images, if the recordings are offset by more than the range.

        A motion that repeats exactly fits as well a pass too early, and only this shows it.
        """

        def spanned_s(shift_s: float) -> float:
            return np.ptp(np.clip(self.image_times_s[[0, -1]] + shift_s, *self._span_s))

        is_stranded = spanned_s(shift_s) < (1 - _MOST_STRANDED) * self.image_times_s[-1]
        for side in (-1, 1):
            edge_s = side * self._range_s
            gain_s = spanned_s(edge_s) - spanned_s(edge_s - side * POSE_MARGIN_S)
            if is_stranded and gain_s > POSE_MARGIN_S / 2:
                raise CalibrationError(
                    "The recordings overlap best at the edge of the range, so the lag may lie "
                    f"beyond it. {WIDEN}"
                )

    def covers(self, times_s: Floats) -> Array:
        """True for the times that lie between two valid poses, and not in a gap."""
        after = np.clip(np.searchsorted(self.times_s, times_s), 1, len(self.times_s) - 1)
        start, end = self.times_s[after - 1], self.times_s[after]
        return (start <= times_s) & (times_s <= end) & (end - start <= self._max_gap_s)

    def images_with_poses(self, shifts_s: Sequence[float]) -> Array:
        """True for the images that have a pose at every one of the shifts."""
        covered = self.covers(self.image_times_s + np.reshape(shifts_s, (-1, 1)))
        return np.logical_and.reduce(covered)

    def at(self, times_s: Floats) -> Floats:
        """Probe-to-reference matrices, shape (n, 3, 4). NaN where there is no pose."""
        entries = np.stack([np.interp(times_s, self.times_s, e) for e in self._entries.T], axis=1)
        entries[~self.covers(times_s)] = np.nan
        return entries.reshape(-1, 3, 4)

    def _smoothed(self, entries: Floats) -> Floats:
        """Local parabolas, which delay nothing.

        Interpolated noise is weakest midway between two poses, and would draw the lag there.
        """
        reach = int(np.clip(_SMOOTHING_S / self.period_s, 1, 40))
        wanted = np.arange(len(entries))[:, None] + np.arange(-reach, reach + 1)
        around = np.clip(wanted, 0, len(entries) - 1)
        offsets = (self.times_s[around] - self.times_s[:, None]) / _SMOOTHING_S
        weights = np.maximum(1 - offsets**2, 0) * (wanted == around)
        powers = offsets[..., None] ** np.arange(3)
        normal = np.einsum("nk,nki,nkj->nij", weights, powers, powers) + np.diag([0, 1e-6, 1e-6])
        taps = np.einsum("ni,nki,nk->nk", np.linalg.inv(normal)[:, 0], powers, weights)
        return np.einsum("nk,nke->ne", taps, entries[around])


def _plausible(entries: Floats) -> Array:
    """False for a pose that leaps away from its neighbours, as when a marker is mistaken."""
    levered = entries * np.tile([_LEVER_MM] * 3 + [1], 3)
    padded = np.pad(levered, ((3, 3), (0, 0)), mode="reflect")
    usual = np.median(np.lib.stride_tricks.sliding_window_view(padded, 7, axis=0), axis=2)
    step_mm = np.quantile(abs(np.diff(levered, axis=0)).max(axis=1), 0.8)
    return abs(levered - usual).max(axis=1) < _GLITCH_MM + 3 * step_mm


def _any_within(sorted_s: Floats, times_s: Floats, reach_s: float) -> Array:
    first = np.searchsorted(sorted_s, times_s - reach_s)
    return np.searchsorted(sorted_s, times_s + reach_s, side="right") > first


def _require_streams(capture: Capture) -> None:
    if len(capture.infos) < FEWEST_FRAMES:
        raise CalibrationError(
            f"There are {len(capture.infos)} images, too few to find a latency. "
            "Scan for about 15 s."
        )
    if not capture.poses:
        raise CalibrationError(
            "There are no poses. Record the tracker during the scan; "
            "if its poses are in a second file, give that with --tracker."
        )


def _no_overlap(capture: Capture, range_s: float) -> CalibrationError:
    offset_s = (capture.poses[0].stamp_ns - capture.infos[0].stamp_ns) / NS_PER_S
    return CalibrationError(
        f"The clocks do not overlap within the {range_s:g} s that are searched: the poses start "
        f"{offset_s:+.3f} s from the images. Record both at once on one clock, or set "
        "tracker_lag_s to the clocks' rough offset."
    )
