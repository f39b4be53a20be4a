"""What a report is made from. Text in place of a part says why there is none."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ..calibration.latency.search import Found
from ..calibration.settings import CalibrationSettings
from ..core.phases import Phases
from ..core.series import VolumeSeries
from ..core.stitched import Correction
from ..core.sweep import Sweep
from ..core.volume import Volume
from ..rig.rig import Rig


@dataclass(frozen=True, eq=False)
class Loop:
    """`centres` is empty where a file does not state them."""

    volumes: Sequence[Volume]
    centres: Sequence[float]
    cyclic: bool


@dataclass(frozen=True, eq=False)
class CalibrationCheck:
    """One input's calibration, and the search for its own lag."""

    path: Path
    settings: CalibrationSettings
    search: Found | str


@dataclass(frozen=True, eq=False)
class Scan:
    """What only a recording can tell."""

    sweep: Sweep
    rig: Rig
    calibrations: Sequence[CalibrationCheck]
    phases: Phases | str
    series: VolumeSeries | None = None
    correction: Correction | None = None


@dataclass(frozen=True, eq=False)
class Findings:
    """A saved volume has no `scan`, and its header's entries are the volume's `details`."""

    paths: Sequence[Path]
    volume: Volume
    loop: Loop | str
    scan: Scan | None = None
    notes: Sequence[str] = ()
