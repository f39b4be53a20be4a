"""The findings on a recording."""

import contextlib
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from ..calibration.latency.alignment import Alignment
from ..compounding.pipeline import Pipeline
from ..compounding.series import compound_series
from ..core.errors import CalibrationError, FormatError, GatingError, UltrasoundError
from ..core.phases import Phases
from ..core.plugins import create_plugin
from ..core.stitched import Correction
from ..core.sweep import joined
from ..formats import topics
from ..formats.bag import BagReader
from ..formats.kinds import is_bag
from ..offline.decompressed import Recordings
from ..offline.inputs import Inputs, open_capture
from ..rig.rig import Rig
from .findings import CalibrationCheck, Findings, Loop, Scan

_NO_SIGNAL = "No pulse or ECG was recorded or given, so the frames have no cardiac phase."
_NOT_GATED = "Sweeps that are stitched are not gated."
_NOT_SEARCHED = (
    "The lag was not searched for: pressed sweeps side by side seldom show it. "
    "ultrasound calibrate latency tries all the same."
)


def examine(
    paths: Sequence[Path],
    opened: Inputs,
    overrides: Rig,
    tracker: Path | None = None,
    signals: Mapping[str, Path] | None = None,
    on_frame: Callable[[], Any] = lambda: None,
) -> Findings:
    """Gating that only the recording asks for may fail; the findings then say why."""
    values, signals = opened.rig.stage_values("compounding"), signals or {}
    count = opened.rig.settings("compounding").phases
    volume = Pipeline(values).run(opened.sweep, on_frame)
    phases: Phases | str = _NO_SIGNAL
    loop: Loop | str = "The frames have no cardiac phase, so there is no loop."
    series, notes = None, list(opened.notes)
    try:
        if count or signals or any(map(_has_signals, paths)):
            # SciPy's filters take longer to import than a small report takes to write.
            from ..offline.gated import phases_of

            phases = phases_of(paths, opened, **signals)
            loop = "No phases were asked for. Add --phases N for a loop."
            if count:
                series = compound_series(opened.sweep, phases, values)
                loop = Loop(series.volumes, series.centres, phases.cyclic)
            notes += series.notes if series else phases.notes
    except UltrasoundError as error:
        is_asked = signals or overrides.values("compounding").get("phases")
        if is_asked or not (isinstance(error, GatingError) or len(paths) > 1):
            raise
        if isinstance(phases, str):
            phases = f"Gating failed. {error}"
        else:
            loop = str(error)
    checks = _checks(paths, opened.rig, overrides, tracker)
    scan = Scan(opened.sweep, opened.rig, checks, phases, series)
    return Findings(paths, volume, loop, scan, notes=notes)


def examine_stitched(
    paths: Sequence[Path],
    overrides: Rig,
    tracker: Path | None = None,
    sweeps: Sequence[int] = (),
    correction: Correction | None = None,
) -> tuple[Findings, Recordings]:
    """With the recordings, for further use. A `correction` that is known already saves the fit."""
    opened = Recordings.open(paths, overrides, tracker, sweeps)
    stitched = (
        opened.stitching.stitched(correction, opened.rig) if correction else opened.stitched()
    )
    is_searched = opened.rig.settings("compounding").auto_latency
    checks = _checks(paths, opened.rig, overrides, tracker, is_searched)
    sweep = joined([take.sweep for take in opened.takes])
    scan = Scan(sweep, opened.rig, checks, _NOT_GATED, correction=stitched.correction)
    notes = [*opened.notes, *stitched.correction.notes]
    return Findings(paths, stitched.volume, _NOT_GATED, scan, notes=notes), opened


def _has_signals(path: Path) -> bool:
    # Some inputs are folders and no rosbag2 recording.
    with contextlib.suppress(FormatError):
        if is_bag(path):
            with BagReader(path) as bag:
                return bool(bag.count(topics.PULSE) or bag.count(topics.ECG))
    return False


def _checks(
    paths: Sequence[Path], rig: Rig, overrides: Rig, tracker: Path | None, is_searched: bool = True
) -> list[CalibrationCheck]:
    checks = []
    for path in paths:
        # `rig` holds the first bag's calibration, which need not be the others'.
        stated = overrides if len(paths) > 1 else rig
        # The sweep's units were checked already, and a calibration's check is stricter.
        capture, own = open_capture(path, stated.updated({"check_units": False}), tracker)
        settings = own.settings("calibration")
        method: Alignment = create_plugin(
            "latency_estimator", "alignment", own.values("calibration")
        )
        try:
            search = method.search(capture, settings)[0] if is_searched else _NOT_SEARCHED
        except CalibrationError as error:
            search = f"This scan cannot show its own lag. {error}"
        checks.append(CalibrationCheck(path, settings, search))
    return checks
