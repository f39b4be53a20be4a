"""ultrasound beats"""

from pathlib import Path

import click
import numpy as np

from ..core.clock import NS_PER_S
from ..core.errors import GatingError, SettingError
from ..core.signals import MISSING, SENSOR_OFF, Signal, is_present
from ..formats.kinds import is_bag
from .options import PATH, json_option
from .output import as_lines, show

_NAMES = {"ecg": "ECG", "ppg": "pulse"}
_FAULTS = {SENSOR_OFF: "sensor off", MISSING: "missing"}


@click.command("beats")
@click.argument("path", type=PATH, metavar="FILE")
@click.option(
    "--signal",
    "kind",
    type=click.Choice(list(_NAMES), case_sensitive=False),
    required=True,
    help="R peaks of an ECG, or systolic peaks of a pulse wave.",
)
@click.option("--channel", default="", metavar="NAME", help="The channel or column to read.")
@json_option
def command(path: Path, kind: str, channel: str, as_json: bool) -> None:
    """Find the heart beats in a WFDB record, a CSV file or a bag."""
    from ..gating.beats import find_beats

    signal = _read(path, kind, channel)
    beats_s = find_beats(signal, kind) / NS_PER_S
    if not len(beats_s):
        raise GatingError(f"No beats in the {_NAMES[kind]} of {path}: {_why_no_beats(signal)}")
    intervals_s, present = np.diff(beats_s), is_present(signal)
    summary = {
        "signal": kind,
        "beats": len(beats_s),
        "heart_rate_bpm": round(60 / np.median(intervals_s), 1) if len(intervals_s) else None,
        "duration_s": round(_duration_s(signal), 6),
        "rate_hz": round(signal.rate_hz, 3),
        "invalid_samples": int(np.count_nonzero(~present)),
        "doubtful_samples": int(np.count_nonzero(signal.validity[present])),
    }
    show({**summary, "beats_s": beats_s.round(6).tolist()}, as_lines(summary), as_json)


def _read(path: Path, kind: str, channel: str) -> Signal:
    if not is_bag(path):
        from ..formats.signal_files import read_signal

        return read_signal(path, kind, channel)
    from ..offline.bag_signals import read_physiology

    path.stat()
    if channel:
        raise SettingError("A bag has one pulse and one ECG channel. Leave out --channel.")
    physiology = read_physiology(path)
    return physiology.ecg if kind == "ecg" else physiology.pulse


def _duration_s(signal: Signal) -> float:
    return int(signal.stamps_ns[-1] - signal.stamps_ns[0]) / NS_PER_S


def _why_no_beats(signal: Signal) -> str:
    from ..gating.beats import LOWEST_RATE_HZ

    if not len(signal):
        return "no such signal was recorded. Check --signal, and that its node was running."
    valid = signal.values[is_present(signal)]
    if len(valid) < len(signal) / 2:
        commonest = max(_FAULTS, key=lambda flag: np.count_nonzero(signal.validity & flag))
        return (
            f"{len(signal) - len(valid)} of {len(signal)} samples are invalid "
            f"({_FAULTS[commonest]}). Check the sensor."
        )
    if _duration_s(signal) < 2:
        return f"it is too short, at {_duration_s(signal):.3g} s. Record for a few seconds."
    if signal.rate_hz < LOWEST_RATE_HZ:
        return (
            f"it is sampled at {signal.rate_hz:.3g} Hz, under the {LOWEST_RATE_HZ:g} Hz needed. "
            "Check that its times are in seconds."
        )
    if valid.min() == valid.max():
        return "it is flat. Check the sensor, and --channel."
    return "it looks like noise. Check the sensor, --signal and --channel."
