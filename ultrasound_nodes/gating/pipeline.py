"""From the signals recorded beside a scan to a phase and a certainty for each frame."""

import functools
import math
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.arrays import Array, Floats
from ..core.clock import NS_PER_S, to_ns
from ..core.drops import IRREGULAR_BEAT
from ..core.errors import GatingError
from ..core.phases import Phases
from ..core.plugins import create_plugin, plugin_name
from ..core.settings import parse_settings
from ..core.signals import Physiology, Signal, is_present
from .beats import find_beats
from .cycles import Cycles
from .delay import WITHOUT_DOPPLER, Delay, DelaySearch, find_delay
from .protocol import GatingMethod, Source
from .settings import GatingSettings
from .trace import Trace

# How much pulse or ECG is read on either side of the frames: the beats that they begin and end in.
MARGIN_S = 3.0

_FEWEST_CYCLES = 3
_DOUBTFUL_CERTAINTY = 0.5
_NAMES = {"pulse": "pulse", "ecg": "ECG"}
_CHECKS = {
    "pulse": "Check that the oximeter is running and on a still, warm finger",
    "ecg": "Check that the ECG is running and that its electrodes hold",
}


@dataclass(frozen=True, eq=False, kw_only=True)
class ExplainedPhases(Phases):
    """With what they were made from. Times count from the first frame."""

    source: Source
    cycles: Cycles
    delay_search: DelaySearch | None


def gate(stamps_ns: Array, physiology: Physiology, values: Mapping[str, Any]) -> Phases:
    """The phase of each frame. `values` are `GatingSettings` and dotted plugin settings.

    Of the pulse and the ECG, only what lies within MARGIN_S of the frames' span shifted by
    pulse_delay_s is read. Doppler shares the frames' clock, and is read within their span.
    """
    settings = parse_settings(GatingSettings, values, "Gating")
    stamps_ns = np.asarray(stamps_ns, np.int64)
    if not len(stamps_ns):
        raise GatingError("There are no frames to gate. Record a scan first.")
    span_ns = int(stamps_ns.min()), int(stamps_ns.max())
    # Choosing a method may already find the beats that it needs.
    cycles_of = functools.cache(lambda source: _find_cycles(physiology, source, span_ns, settings))
    choice, notes = _choose(physiology, span_ns, settings, cycles_of)
    method: GatingMethod = create_plugin("gating", choice, values)
    cycles = cycles_of(method.source)

    delay = Delay(settings.pulse_delay_s, math.nan)
    if settings.find_pulse_delay and method.source == "pulse":
        times_s, sums = _doppler(physiology.doppler, span_ns)
        delay = find_delay(times_s, sums, cycles.trace, delay.delay_s, settings.pulse_delay_range_s)

    times_s = (stamps_ns - span_ns[0]) / NS_PER_S + delay.delay_s
    phases, certainties, causes = _apply(method, times_s, cycles)
    if not certainties.any():
        counts = ", ".join(f"{count} {cause}" for cause, count in sorted(Counter(causes).items()))
        raise GatingError(
            f"No frame lies in a usable beat of the {_NAMES[method.source]} ({counts}). "
            f"{_CHECKS[method.source]}, and scan for longer."
        )
    name = plugin_name(choice)
    return ExplainedPhases(
        stamps_ns,
        phases,
        certainties,
        causes,
        method.cyclic,
        name,
        delay.delay_s,
        delay.error_s,
        notes,
        source=method.source,
        cycles=cycles,
        delay_search=delay.search,
    )


def _choose(
    physiology: Physiology,
    span_ns: tuple[int, int],
    settings: GatingSettings,
    cycles_of: Callable[[Source], Cycles],
) -> tuple[str, tuple[str, ...]]:
    """The plugin to use, and a note if an oximeter was passed over."""
    if settings.gating.strip().lower() != "auto":
        return settings.gating, ()
    if len(physiology.ecg) and not len(physiology.pulse):
        return "r_wave", ()
    if not len(_near_scan(physiology.ecg, span_ns, settings)):
        return "normalised_pulse", ()
    try:
        cycles_of("pulse")
    except GatingError as problem:
        return "r_wave", (f"Gated by the ECG. {problem}",)
    return "normalised_pulse", ()


def _near_scan(signal: Signal, span_ns: tuple[int, int], settings: GatingSettings) -> Signal:
    shift_ns, margin_ns = to_ns(settings.pulse_delay_s), to_ns(MARGIN_S)
    return signal.between(span_ns[0] + shift_ns - margin_ns, span_ns[1] + shift_ns + margin_ns)


def _find_cycles(
    physiology: Physiology, source: Source, span_ns: tuple[int, int], settings: GatingSettings
) -> Cycles:
    name, check = _NAMES[source], _CHECKS[source]
    recorded = physiology.pulse if source == "pulse" else physiology.ecg
    if not len(recorded):
        raise GatingError(f"There is no {name} signal. {check}.")
    signal = _near_scan(recorded, span_ns, settings)
    if not len(signal):
        raise _no_overlap(name, recorded, span_ns)
    if is_present(signal).sum() < 2:
        raise GatingError(f"There is no {name} during the scan: the sensor was off. {check}.")
    beats_ns = find_beats(signal, "ppg" if source == "pulse" else "ecg")
    if not len(beats_ns):
        raise GatingError(f"There is no {name} during the scan: the signal has no beats. {check}.")
    cycles = Cycles.of(Trace.of(signal, span_ns[0]), (beats_ns - span_ns[0]) / NS_PER_S)
    if (count := cycles.trusted.sum()) < _FEWEST_CYCLES:
        raise GatingError(
            f"Too few beats: the {name} has {count} whole ones around the scan, and gating needs "
            f"{_FEWEST_CYCLES}. {check}, and scan for longer."
        )
    return cycles


def _doppler(recorded: Signal, span_ns: tuple[int, int]) -> tuple[Floats, Floats]:
    """The times and sums during the scan."""
    signal = recorded.between(*span_ns)
    if len(recorded) and not len(signal):
        raise _no_overlap("Doppler", recorded, span_ns)
    present = is_present(signal)
    if not present.any():
        raise GatingError(
            "There is no Doppler signal to find the pulse delay from. Have us_image publish "
            f"Doppler, or {WITHOUT_DOPPLER}, or gate by an ECG with r_wave."
        )
    times_s = (signal.stamps_ns[present] - span_ns[0]) / NS_PER_S
    return times_s, signal.values[present].astype(np.float64)


def _no_overlap(name: str, signal: Signal, span_ns: tuple[int, int]) -> GatingError:
    first_s, last_s = (signal.stamps_ns[[0, -1]] - span_ns[0]) / NS_PER_S
    return GatingError(
        f"The {name} signal does not overlap the scan: the frames run from 0 to "
        f"{(span_ns[1] - span_ns[0]) / NS_PER_S:.1f} s, and its samples lie between {first_s:.1f} "
        f"and {last_s:.1f} s with none among them. Record both together, on one clock."
    )


def _apply(
    method: GatingMethod, times_s: Floats, cycles: Cycles
) -> tuple[Floats, Floats, tuple[str, ...]]:
    """Ask the plugin about the times in trusted cycles only, so that none can make a phase up."""
    causes = cycles.causes_at(times_s)
    asked = causes == ""
    phases, certainties = np.full(len(times_s), np.nan), np.zeros(len(times_s))
    if asked.any():
        phases[asked], certainties[asked] = method.phases(times_s[asked], cycles)
    certainties *= cycles.certainties[cycles.index_at(times_s)]
    doubtful = np.interp(times_s, cycles.trace.times_s, cycles.trace.doubtful) > 0
    certainties[doubtful] *= _DOUBTFUL_CERTAINTY
    refused = ~((certainties > 0) & np.isfinite(phases))
    phases[refused], certainties[refused] = np.nan, 0
    causes[asked & refused] = IRREGULAR_BEAT
    return phases, certainties, tuple(causes)
