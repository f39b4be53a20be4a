"""What reconstruct does with --phases."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ..compounding.pipeline import compound
from ..compounding.series import compound_series
from ..core.errors import SettingError
from ..formats.picture import write_series_animation
from ..formats.series_file import require_series_name, write_series
from ..formats.volume_file import write_volume
from ..offline.gated import phases_of
from ..offline.inputs import Inputs
from .output import progress_bar, remark, volume_result


def write_gated(
    paths: Sequence[Path],
    opened: Inputs,
    signals: Mapping[str, Path | None],
    output: Path,
    weights: Path | None,
    animation: Path | None,
) -> tuple[dict[str, Any], str]:
    """The result, as JSON and in words."""
    settings, values = opened.rig.settings("compounding"), opened.rig.stage_values("compounding")
    if not settings.phases:
        raise SettingError("Say how many phases there are, with --phases.")
    if not settings.phase:
        require_series_name(output)
        if weights:
            raise SettingError("--weights goes with one volume. Add --phase, or leave it out.")
    if animation and animation.suffix.lower() != ".gif":
        raise SettingError(f"With --phases the picture is an animation. End {animation} in .gif.")
    opened.sweep.require_frames()
    phases = phases_of(paths, opened, **signals)
    with progress_bar("Compounding", None) as bar:
        series = compound_series(opened.sweep, phases, values, bar.update)
    if animation:
        write_series_animation(compound(opened.sweep, values), series, animation)
    if weights:
        write_volume(series.volumes[0], weights, "weights")
    if settings.phase:
        write_volume(series.volumes[0], output)
    else:
        write_series(series, output)

    warnings = list(series.notes)
    if settings.mode != "mean":
        warnings.append(f"A phase is a weighted mean, and does not use the mode {settings.mode}.")
    for note in (*opened.notes, *warnings):
        remark(note)
    result, text = volume_result(series.volumes[0], output, series.frames_used, series.dropped)
    delays = {
        "pulse_delay_s": phases.pulse_delay_s,
        "pulse_delay_error_s": phases.pulse_delay_error_s,
    }
    result |= {name: value if math.isfinite(value) else None for name, value in delays.items()}
    result |= {"gating": phases.method, "phases": series.centres, "coverage": series.coverage}
    result["warnings"] = warnings
    if opened.sweep.found_lag_s is not None:
        result["tracker_lag_s"] = opened.sweep.found_lag_s
    text += f"\nGated by {phases.method}, with a delay of {1e3 * phases.pulse_delay_s:.0f} ms."
    if series.coverage:
        text += f" Coverage by phase: {', '.join(f'{share:.0%}' for share in series.coverage)}."
    return result, text
