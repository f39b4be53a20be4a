"""Charts. The marks are SVG that stretches and the labels are HTML, so any width is legible."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ..core.arrays import Array, Floats
from .markup import Html, tag

_SIDE = 2000
_MOST_POINTS = 4000

Range = tuple[float, float]


@dataclass(frozen=True, eq=False)
class Marks:
    """A line breaks at NaN. Rules cross the chart at each x, and levels at each y."""

    kind: Literal["line", "dots", "bars", "rules", "levels", "band"]
    x: ArrayLike = ()
    y: ArrayLike = ()
    label: str = ""
    colour: Literal["main", "second", "alert", "faint"] = "main"
    bar_width: float = 1.0


def chart(
    title: str,
    x_label: str,
    y_label: str,
    marks: Sequence[Marks],
    *,
    from_zero: bool = False,
    to_scale: bool = False,
    least_width_px: int = 0,
) -> Html:
    """`to_scale` gives both axes one scale. A chart under `least_width_px` scrolls sideways."""
    reach = max((mark.bar_width / 2 for mark in marks if mark.kind == "bars"), default=0)
    x_range = _range([np.add(m.x, side * reach) for m in marks for side in (-1, 1)], 0.02)
    y_range = _range([mark.y for mark in marks] + [[0]] * from_zero, 0.07)
    if from_zero:
        y_range = 0.0, y_range[1]
    if to_scale:
        # The style sheet makes such a chart twice as wide as high.
        half = max(np.ptp(x_range) / 2, np.ptp(y_range))
        x_range, y_range = _around(x_range, half), _around(y_range, half / 2)
    x_ticks, y_ticks = _ticks(x_range, max(6, least_width_px // 120)), _ticks(y_range, 5)
    grid = Marks("levels", y=[value for value, _ in y_ticks])
    paths = [tag("path", d=_path(grid, x_range, y_range), class_="grid")] + [
        tag("path", d=_path(mark, x_range, y_range), class_=f"{mark.kind} {mark.colour}")
        for mark in marks
    ]
    labels = [
        tag("span", text, class_=name, style=f"{side}:{100 * (at - low) / (high - low):.2f}%")
        for name, side, ticks, (low, high) in (
            ("x", "left", x_ticks, x_range),
            ("y", "bottom", y_ticks, y_range),
        )
        for at, text in ticks
    ]
    drawing = tag(
        "svg",
        *paths,
        viewBox=f"0 0 {_SIDE} {_SIDE}",
        preserveAspectRatio="none",
        role="img",
        aria_label=f"{title}: {y_label} against {x_label}",
    )
    plot = tag(
        "div",
        drawing,
        *labels,
        class_="plot to-scale" if to_scale else "plot",
        style=f"min-width:{least_width_px}px",
    )
    keys = [
        tag("span", mark.label, class_=f"key {mark.kind} {mark.colour}")
        for mark in marks
        if mark.label and (np.size(mark.x) or np.size(mark.y))
    ]
    return tag(
        "figure",
        tag("figcaption", title),
        tag("div", tag("span", y_label), *keys, class_="legend"),
        tag("div", plot, class_="scroller"),
        tag("div", x_label, class_="x-label"),
        class_="chart",
    )


def _range(arrays: Sequence[ArrayLike], margin: float) -> Range:
    values = np.concatenate([np.asarray(array, float) for array in arrays])
    values = values[np.isfinite(values)]
    low, high = (values.min(), values.max()) if len(values) else (0.0, 1.0)
    pad = margin * (high - low) if high - low > 1e-9 * max(abs(high), 1) else 0.5
    return low - pad, high + pad


def _around(limits: Range, half: float) -> Range:
    return sum(limits) / 2 - half, sum(limits) / 2 + half


def _ticks(limits: Range, most: int) -> list[tuple[float, str]]:
    rough = (limits[1] - limits[0]) / most
    power = 10.0 ** math.floor(math.log10(rough))
    step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= rough)
    decimals = max(-math.floor(math.log10(step) + 1e-9), 0)
    counts = range(math.ceil(limits[0] / step), math.floor(limits[1] / step) + 1)
    return [(count * step, f"{count * step:.{decimals}f}") for count in counts]


def _path(marks: Marks, x_range: Range, y_range: Range) -> str:
    x = (np.asarray(marks.x, float) - x_range[0]) / np.ptp(x_range) * _SIDE
    y = (y_range[1] - np.asarray(marks.y, float)) / np.ptp(y_range) * _SIDE
    if marks.kind == "rules":
        return "".join(f"M{at:.0f} 0V{_SIDE}" for at in np.unique(x.round()))
    if marks.kind == "levels":
        return "".join(f"M0 {at:.0f}H{_SIDE}" for at in y)
    if marks.kind == "band":
        return "".join(f"M{a:.1f} 0H{b:.1f}V{_SIDE}H{a:.1f}z" for a, b in x.reshape(-1, 2))
    if marks.kind == "bars":
        half = 0.42 * marks.bar_width / np.ptp(x_range) * _SIDE
        tops = zip(x - half, x + half, y, strict=True)
        return "".join(f"M{a:.0f} {_SIDE}V{top:.0f}H{b:.0f}V{_SIDE}z" for a, b, top in tops)
    known = np.isfinite(x + y)
    pieces = np.cumsum(~known)[known]
    x, y = x[known], y[known]
    if marks.kind == "dots":
        cell = 1 if len(x) <= _MOST_POINTS else 10
        _, kept = np.unique(np.column_stack([x, y]) // cell, axis=0, return_index=True)
        return "".join(f"M{a:.1f} {b:.0f}h0" for a, b in zip(x[kept], y[kept], strict=True))
    kept = _extremes(y)
    starts = np.diff(pieces[kept], prepend=-1) > 0
    points = zip(starts, x[kept], y[kept], strict=True)
    return "".join(f"{'M' if start else ' '}{a:.1f} {b:.0f}" for start, a, b in points)


def _extremes(values: Floats) -> Array:
    """Indices that thin a long line and keep its peaks."""
    if len(values) <= 2 * _MOST_POINTS:
        return np.arange(len(values))
    runs = np.array_split(np.arange(len(values)), _MOST_POINTS)
    return np.unique([run[[values[run].argmin(), values[run].argmax()]] for run in runs])
