"""A lag as an Estimate, and the plots that show the evidence for it."""

from collections.abc import Callable
from typing import Any

from ...core.arrays import Floats
from ..estimate import Estimate
from .search import Found


def lag_estimate(
    method: str, lag_s: float, error_s: float, plot: Callable[[Any], None], **figures: Any
) -> Estimate:
    # Whole microseconds survive a file or a message unchanged. An error of 0 would mean unknown.
    lag = {
        "tracker_lag_s": round(float(lag_s), 6),
        "tracker_lag_error_s": max(round(float(error_s), 6), 1e-6),
    }
    summary = (
        f"The tracker lag is {lag_s * 1e3:.1f} ± {error_s * 1e3:.1f} ms, "
        f"by {method.replace('_', ' ')}."
    )

    def titled(figure: Any) -> None:
        plot(figure)
        figure.suptitle(summary)

    settings = {f"calibration.{name}": value for name, value in lag.items()}
    return Estimate(summary, {"method": method, **lag, **figures}, titled, settings)


def draw_search(whole: Any, near: Any, found: Found, known_lag_s: float) -> None:
    best = found.best
    lag_s = known_lag_s + best.shift_s
    whole.plot(known_lag_s + found.shifts_s, found.costs, ".-")
    whole.axvspan(known_lag_s - found.range_s, known_lag_s + found.range_s, color="0.93", zorder=0)
    whole.set(title="Coarse search (range shaded)", xlabel="Lag (s)", ylabel="1 - correlation")
    near.plot(known_lag_s + best.shifts_s, best.costs, "o-")
    near.axvspan(lag_s - best.error_s, lag_s + best.error_s, color="C3", alpha=0.2)
    near.set(title="Fine search", xlabel="Lag (s)")
    near.locator_params(axis="x", nbins=4)
    for axes in (whole, near):
        axes.axvline(lag_s, color="C3", linewidth=1)


def draw_signals(axes: Any, times_s: Floats, probe_mm: Floats, target_mm: Floats) -> None:
    axes.plot(times_s, probe_mm, label="probe")
    axes.plot(times_s, target_mm, ".", markersize=4, label="target, scaled")
    axes.set(title="At the lag found", xlabel="Time (s)", ylabel="Principal motion (mm)")
    axes.legend(loc="upper right")
