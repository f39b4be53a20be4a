"""A recording as a 3D+T series."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..core.arrays import Array
from ..core.errors import SettingError
from ..core.phases import Phases
from ..core.signals import Physiology, Signal
from ..formats.kinds import is_bag
from ..formats.raster_header import RASTER_SUFFIXES
from ..formats.sequence import SequenceFile
from ..formats.signal_files import read_signal
from ..gating.pipeline import gate
from .inputs import Inputs


def phases_of(
    paths: Sequence[Path],
    inputs: Inputs,
    *,
    pulse: Path | None = None,
    doppler: Path | None = None,
    ecg: Path | None = None,
) -> Phases:
    """From the recording's own signals, with any of the files in place of its namesake."""
    if len(paths) > 1:
        raise SettingError("Gating takes one recording at a time.")
    physiology, imager = Physiology(), inputs.rig.settings("us_image")
    if is_bag(paths[0]):
        from .bag_signals import read_physiology

        physiology = read_physiology(paths[0])
    elif imager.doppler_overlay and not doppler and paths[0].suffix.lower() in RASTER_SUFFIXES:
        file = SequenceFile(paths[0])
        powers = (imager.separated(pixels)[1] for pixels in file.colour_pixels())
        physiology = Physiology(doppler=_doppler_signal(file, powers))
    given = {"pulse": (pulse, "ppg"), "doppler": (doppler, "doppler"), "ecg": (ecg, "ecg")}
    files = {name: _read(path, kind) for name, (path, kind) in given.items() if path}
    stamps_ns = np.unique(inputs.sweep.all_stamps_ns)
    return gate(stamps_ns, replace(physiology, **files), inputs.rig.stage_values("gating"))


def _doppler_signal(file: SequenceFile, powers: Iterable[Array | None]) -> Signal:
    sums = [
        (info.stamp_ns, power.sum(dtype=np.int64))
        for info, power in zip(file.infos(), powers, strict=True)
        if info and power is not None
    ]
    return Signal.of(*np.array(sums, np.int64).reshape(-1, 2).T)


def _read(path: Path, kind: str) -> Signal:
    if kind == "doppler" and path.suffix.lower() in RASTER_SUFFIXES:
        file = SequenceFile(path)
        return _doppler_signal(file, file.pixels())
    return read_signal(path, kind)
