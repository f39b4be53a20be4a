"""The calibration: its values, the lag that the scan itself shows, and the plots given."""

import base64
import io
from collections.abc import Sequence
from pathlib import Path

from PIL import Image

from ..calibration.latency.search import Found
from ..core.errors import FormatError
from .charts import Marks, chart
from .findings import CalibrationCheck, Scan
from .markup import Html, absent, columns, facts, joined, remark, table, tag

_WIDEST_PX = 1600


def given_plot(path: Path) -> Html:
    """A picture from a file. It is encoded anew, so nothing but its pixels gets into the page."""
    with path.open("rb") as file:
        try:
            picture = Image.open(file, formats=("PNG", "JPEG")).convert("RGBA")
        except (OSError, SyntaxError, ValueError, Image.DecompressionBombError):
            raise FormatError(
                f"{path} is not a readable PNG or JPEG. Give the plot that calibrate wrote beside "
                "its calibration file."
            ) from None
    picture.thumbnail((_WIDEST_PX, _WIDEST_PX))
    picture.save(data := io.BytesIO(), "PNG")
    source = "data:image/png;base64," + base64.b64encode(data.getvalue()).decode()
    image = tag("img", src=source, alt=f"The plot {path.name}")
    return tag("figure", tag("figcaption", path.name), image, class_="given")


def calibration_part(scan: Scan | None, plots: Sequence[Html]) -> Html:
    if not scan:
        return joined([absent("A saved file does not hold its calibration."), *plots])
    parts = []
    for check in scan.calibrations:
        if len(scan.calibrations) > 1:
            parts.append(tag("h3", str(check.path)))
        parts += [_values(check, scan), _lag(check)]
    hint = remark("--plot FILE adds a plot that ultrasound calibrate wrote.")
    return joined([*parts, *(plots or [hint])])


def _values(check: CalibrationCheck, scan: Scan) -> Html:
    settings, calibration = check.settings, check.settings.calibration()
    lag = f"{1e3 * settings.tracker_lag_s:.1f}"
    lag += f" ± {1e3 * settings.tracker_lag_error_s:.1f}" if settings.tracker_lag_error_s else ""
    error_mm, spacing_mm = settings.image_to_probe_error_mm, calibration.pixel_spacing_mm
    entries = [
        ("Stated tracker lag", f"{lag} ms"),
        ("Probe calibration's error", f"{error_mm:.2f} mm" if error_mm else "not stated"),
        (
            "Pixel spacing",
            "{:.4g} by {:.4g} mm".format(*spacing_mm) if calibration.has_spacing else "per image",
        ),
    ]
    if scan.sweep.found_lag_s is not None:
        entries.insert(1, ("Lag found and used", f"{1e3 * scan.sweep.found_lag_s:.1f} ms"))
    unit = "from pixels to mm" if calibration.has_spacing else "rigid, in mm"
    rows = [[f"{round(value, 4) + 0.0:.4f}" for value in row] for row in calibration.matrix]
    matrix = tag("div", remark(f"Image to probe, {unit}"), table((), rows, "matrix"))
    return columns(facts(entries), matrix)


def _lag(check: CalibrationCheck) -> Html:
    if isinstance(check.search, str):
        return absent(check.search)
    best, stated_s = check.search.best, check.settings.tracker_lag_s
    verdict = (
        f"The recording's passes agree best at a lag of {1e3 * (stated_s + best.shift_s):.1f} ± "
        f"{1e3 * best.error_s:.1f} ms, which is {1e3 * abs(best.shift_s):.1f} ms from the stated "
        "one. --latency auto builds a sweep with its own."
    )
    return joined([tag("p", verdict), _cost_curves(check.search, stated_s)])


def _cost_curves(found: Found, stated_s: float) -> Html:
    best = found.best
    lag_s = stated_s + best.shift_s
    whole = [
        Marks("band", [stated_s - found.range_s, stated_s + found.range_s], (), "range", "faint"),
        Marks("line", stated_s + found.shifts_s, found.costs),
        Marks("rules", [stated_s], label="stated", colour="second"),
        Marks("rules", [lag_s], label="found", colour="alert"),
    ]
    lags_ms = 1e3 * (stated_s + best.shifts_s)
    near = [
        Marks("band", [1e3 * (lag_s + s * best.error_s) for s in (-1, 1)], (), "error", "alert"),
        Marks("line", lags_ms, best.costs),
        Marks("dots", lags_ms, best.costs),
        Marks("rules", [1e3 * lag_s], label="found", colour="alert"),
    ]
    return columns(
        chart("The lag's cost", "Lag (s)", "1 - correlation", whole),
        chart("Near its minimum", "Lag (ms)", "1 - correlation", near),
    )
