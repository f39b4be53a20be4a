"""What the calibrate commands share: their outputs, and running a plugin on a recording."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from pathlib import Path
from typing import Any

import click

from ...calibration.estimate import Estimate
from ...core.errors import SettingError
from ...core.plugins import create_plugin
from ...formats.plot import write_plot
from ...offline.inputs import open_capture
from ...rig.calibration_file import write_calibration
from ...rig.rig import Rig
from ..options import PATH, json_option
from ..output import check_outputs, remark, show


@dataclass(frozen=True)
class Outputs:
    file: Path | None
    plot: Path | None
    as_json: bool

    def deliver(self, estimate: Estimate, **others: Path | None) -> None:
        """Write and show the result. `others` are further files that the command wrote."""
        if self.file and self.plot:
            write_calibration(estimate, self.file, self.plot)
        elif self.plot:
            write_plot(estimate.plot, self.plot)
        files = {"output": self.file, "plot": self.plot, **others}
        written = {name: str(path) for name, path in files.items() if path}
        lines = [estimate.summary, *(f"Wrote {path}" for path in written.values())]
        show({**estimate.figures, **written}, "\n".join(lines), self.as_json)


def output_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add -o, --plot and --json. The command gets them as `outputs`."""

    @click.option("-o", "--output", type=PATH, metavar="FILE", help="A calibration file, .yaml.")
    @click.option("--plot", type=PATH, metavar="FILE", help="A PNG. [default: beside the output]")
    @json_option
    @wraps(command)
    def wrapped(output: Path | None, plot: Path | None, as_json: bool, **others: Any) -> Any:
        if output and output.suffix.lower() not in (".yaml", ".yml"):
            raise SettingError(f"Cannot write the calibration {output}: end its name in .yaml.")
        plot = plot or (output and output.with_suffix(".png"))
        check_outputs([output, plot], [v for v in others.values() if isinstance(v, Path)])
        return command(outputs=Outputs(output, plot, as_json), **others)

    return wrapped


def estimate_from(
    recording: Path, tracker: Path | None, rig: Rig, kind: str, plugin: str
) -> tuple[Estimate, Rig]:
    """The plugin's estimate, and the rig that it was made with."""
    capture, rig = open_capture(recording, rig, tracker, remark)
    calibrator = create_plugin(kind, plugin, rig.values("calibration"))
    return calibrator.estimate(capture, rig.settings("calibration")), rig
