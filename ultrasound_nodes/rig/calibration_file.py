"""Calibration files: rig files that state only what one calibration found."""

from pathlib import Path

from ..calibration.estimate import Estimate
from ..formats.plot import write_plot
from ..formats.rig_file import write_rig_file
from ..formats.transform_chain import Link
from .rig import Rig


def rig_of(estimate: Estimate) -> Rig:
    links = [Link(*frames, matrix).as_text() for frames, matrix in estimate.transforms.items()]
    return Rig().updated(
        {**estimate.settings, **({"tracker.fixed_transforms": links} if links else {})}
    )


def write_calibration(estimate: Estimate, path: Path, plot_path: Path) -> None:
    write_plot(estimate.plot, plot_path)
    rig = rig_of(estimate)
    write_rig_file(path, {node: rig.values(node) for node in rig.sections}, estimate.summary)
