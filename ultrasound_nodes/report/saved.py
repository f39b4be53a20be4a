"""The findings on a saved volume or series."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..core.numbers import parse_numbers
from ..core.plugins import installed, load_plugin
from ..core.volume import Volume
from ..formats.kinds import is_nifti
from ..formats.raster_header import nrrd_fields, read_raster
from ..formats.volume_reader import read_series, read_volume, series_size
from .findings import Findings, Loop

_OURS = ("FramesUsed", "FramesDropped", "Gating", "Coverage", "DisplacementsMm", "Stiffnesses")


def examine_saved(path: Path) -> Findings:
    loop: Loop | str = "This file holds one volume, and no cardiac phases."
    notes = []
    if size := series_size(path):
        fields = {} if is_nifti(path) else nrrd_fields(path)[0]
        loop = _loop(read_series(path, size), fields)
        volume = loop.volumes[0]
        notes.append("The slices and the projection show the first phase of the series.")
    else:
        volume = read_volume(path)
        fields = {} if is_nifti(path) else read_raster(path).fields
    header = {name: fields[name] for name in _OURS if fields.get(name)}
    volume = replace(volume, frame_id=fields.get("ReferenceFrame", ""), details=header)
    return Findings([path], volume, loop, notes=notes)


def _loop(volumes: Sequence[Volume], fields: Mapping[str, str]) -> Loop:
    try:
        centres = parse_numbers(fields.get("axis 0 index values", ""))
    except ValueError:
        # Slicer's index may be text.
        centres = []
    method = fields.get("Gating", "")
    kind: Any = load_plugin("gating", method) if method in installed("gating") else None
    return Loop(volumes, centres if len(centres) == len(volumes) else (), not kind or kind.cyclic)
