"""What the probe, pivot and phantom commands share."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from pathlib import Path
from typing import Any

import click
import numpy as np

from ...calibration.probe.stylus import STYLUS
from ...core.errors import SettingError
from ...formats.plus_export import write_plus_transform
from ...formats.transform_chain import Link
from ...rig.rig import Rig
from ..options import PATH
from ..output import check_outputs
from .common import Outputs, estimate_from


@dataclass(frozen=True)
class PlusExport:
    file: Path | None
    base: Path | None

    def write(self, link: Link, error_mm: float) -> None:
        if self.file:
            write_plus_transform(self.file, link, error_mm, self.base)


def plus_xml_option(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add --plus-xml, above `rig_options`. The command gets it as `export`."""

    @click.option(
        "--plus-xml",
        type=PATH,
        metavar="FILE",
        help="Write the transform for PLUS too, into a copy of the last XML --config, if any.",
    )
    @wraps(command)
    def wrapped(plus_xml: Path | None, **others: Any) -> Any:
        if plus_xml and plus_xml.suffix.lower() != ".xml":
            raise SettingError(f"Cannot write the PLUS file {plus_xml}: end its name in .xml.")
        check_outputs([plus_xml], [v for v in others.values() if isinstance(v, Path)])
        bases = [path for path in others["config"] if path.suffix.lower() == ".xml"]
        return command(export=PlusExport(plus_xml, bases[-1] if bases else None), **others)

    return wrapped


def calibrate_with_stylus(
    plugin: str, recording: Path, overrides: Rig, outputs: Outputs, export: PlusExport
) -> None:
    # Pixels play no part. Without a calibration, readers would follow the image, not the stylus.
    defaults = {"tracker.probe_frame": STYLUS, "calibration.image_to_probe": np.eye(4)}
    rig = Rig().updated(defaults).overlaid(overrides)
    estimate, _ = estimate_from(recording, None, rig, "calibrator", plugin)
    [(frames, matrix)] = estimate.transforms.items()
    export.write(Link(*frames, matrix), estimate.figures["error_mm"])
    outputs.deliver(estimate, plus_xml=export.file)
