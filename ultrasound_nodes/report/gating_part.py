"""Gating: the beats, each frame's phase, the delay's fit and the frames per phase."""

import math

import numpy as np

from ..core.arrays import Floats
from ..core.clock import NS_PER_S
from ..core.series import VolumeSeries
from ..gating.delay import DelaySearch
from ..gating.pipeline import ExplainedPhases
from .charts import Marks, chart
from .findings import Scan
from .markup import Html, absent, columns, facts, joined

# Beats stay apart at this scale; a longer scan scrolls.
_PX_PER_S = 20
_SHOWN_FIT_S = 5.0
_TIME = "Time from the first frame (s)"


def gating_part(scan: Scan) -> Html:
    """Of a scan that was gated."""
    phases = scan.phases
    assert isinstance(phases, ExplainedPhases)
    times_s = (phases.stamps_ns - phases.stamps_ns.min()) / NS_PER_S
    width_px = round(_PX_PER_S * times_s.max())
    parts = [
        _figures(phases),
        _beats(phases, times_s, width_px),
        _phases(phases, times_s, width_px),
    ]
    if phases.delay_search:
        parts.append(_delay(phases, phases.delay_search))
    else:
        why = "find_pulse_delay is off" if phases.source == "pulse" else "an ECG needs none"
        parts.append(absent(f"No delay was fitted: {why}."))
    if scan.series:
        parts.append(_per_phase(scan.series, scan.rig.settings("compounding").phases))
    return joined(parts)


def _figures(phases: ExplainedPhases) -> Html:
    cycles, error_s = phases.cycles, phases.pulse_delay_error_s
    error = f" ± {1e3 * error_s:.1f}" if math.isfinite(error_s) else ""
    return facts(
        [
            ("Method", phases.method),
            ("Heart rate", f"{60 / np.median(cycles.lengths_s[cycles.trusted]):.0f} a minute"),
            ("Trusted beats", f"{cycles.trusted.sum()} of {len(cycles.trusted)}"),
            ("Delay", f"{1e3 * phases.pulse_delay_s:.1f}{error} ms"),
            ("Frames with a phase", f"{(phases.certainties > 0).sum()} of {len(phases.phases)}"),
        ]
    )


def _beats(phases: ExplainedPhases, times_s: Floats, width_px: int) -> Html:
    cycles, trace = phases.cycles, phases.cycles.trace
    at_s, beats_s = trace.times_s - phases.pulse_delay_s, cycles.beats_s - phases.pulse_delay_s
    # The frames' own span, so that this chart lines up with that of the phases.
    last_s = times_s.max()
    shown, inside = (at_s >= 0) & (at_s <= last_s), beats_s[(beats_s >= 0) & (beats_s <= last_s)]
    refused = np.column_stack([beats_s[:-1], beats_s[1:]])[~cycles.trusted].clip(0, last_s)
    marks = [
        Marks("band", refused[refused[:, 0] < refused[:, 1]].ravel(), (), "not trusted", "alert"),
        Marks("line", at_s[shown], np.where(trace.lost, np.nan, trace.values)[shown]),
        Marks("dots", inside, np.interp(inside, at_s, trace.values), "beats", "second"),
    ]
    name = "pulse" if phases.source == "pulse" else "ECG"
    title = f"The {name} and its beats, shifted by the delay"
    return chart(title, _TIME, "Signal", marks, least_width_px=width_px)


def _phases(phases: ExplainedPhases, times_s: Floats, width_px: int) -> Html:
    marks = [
        Marks("rules", times_s[phases.certainties == 0], label="no phase", colour="alert"),
        Marks("line", times_s, phases.phases, colour="faint"),
        Marks("dots", times_s, phases.phases, "frames"),
    ]
    name = "Fraction of the beat" if phases.cyclic else "Pulse level"
    return chart("Each frame's phase", _TIME, name, marks, least_width_px=width_px)


def _delay(phases: ExplainedPhases, search: DelaySearch) -> Html:
    curve = [
        Marks("band", search.allowed_s, label="range", colour="faint"),
        Marks("line", search.delays_s, search.correlations),
        Marks("rules", [phases.pulse_delay_s], label="found", colour="alert"),
    ]
    middle_s = search.times_s[len(search.times_s) // 2]
    near = abs(search.times_s - middle_s) <= _SHOWN_FIT_S / 2
    trace = phases.cycles.trace
    at_s = trace.times_s - phases.pulse_delay_s
    shown = abs(at_s - middle_s) <= _SHOWN_FIT_S / 2
    rise = np.maximum(np.gradient(trace.smoothed()), 0)
    overlay = [
        Marks("line", at_s[shown], _scaled(rise[shown]), "the pulse's rise", "second"),
        Marks("dots", search.times_s[near], _scaled(search.sums[near]), "Doppler"),
    ]
    return columns(
        chart("The delay's fit", "Delay (s)", "Correlation", curve),
        chart("At the delay found", _TIME, "Scaled", overlay),
    )


def _scaled(values: Floats) -> Floats:
    return (values - values.min()) / (np.ptp(values) or 1) if len(values) else values


def _per_phase(series: VolumeSeries, count: int) -> Html:
    def bars(title: str, name: str, heights: list[float]) -> Html:
        marks = [Marks("bars", series.centres, heights, bar_width=1 / count)]
        return chart(title, "Phase", name, marks, from_zero=True)

    charts = [bars("Frames per phase", "Frames", [volume.frames_used for volume in series.volumes])]
    if series.coverage:
        shares = [100 * share for share in series.coverage]
        charts.append(bars("Coverage per phase", "% of the voxels that any phase fills", shares))
    return columns(*charts)
