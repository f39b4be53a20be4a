"""Options that several commands share. Flags for settings are made from their declarations."""

import functools
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import click

from ..core.errors import SettingError
from ..core.settings import Setting
from ..rig.loading import load_rig
from ..rig.rig import Rig, nodes_with, require_setting

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]
PATH = click.Path(path_type=Path)

XYZ: dict[str, Any] = {"type": float, "nargs": 3, "metavar": "X Y Z"}

VOLUME_FLAGS = {
    "spacing": "spacing_mm",
    "method": "method",
    "mode": "mode",
    "fill": "fill",
    "latency": "tracker_lag_s",
    "threads": "threads",
}
GATED_FLAGS = VOLUME_FLAGS | {
    "phases": "phases",
    "phase": "phase",
    "gating": "gating",
    "pulse-delay": "pulse_delay_s",
}
_STITCHING_FLAGS = {
    "displacement": "displacement_mm",
    "stiffness": "stiffness",
    "skin": "skin_mesh",
}
ALL_FLAGS = GATED_FLAGS | {"decompress": "decompress"} | _STITCHING_FLAGS
# Each flag's setting, the setting that then names its plugin, and its help.
_BAG_FLAGS = {
    "--image-topic": ("image_topic.topic", "us_image.plugin", "A foreign bag's images."),
    "--pose-topic": ("pose_topic.topic", "tracker.plugin", "A foreign bag's poses, or its tf."),
    "--probe-frame": ("tracker.probe_frame", "", "The frame that is tracked."),
    "--reference-frame": ("tracker.reference_frame", "", "The frame of the volume."),
    "--image-frame": ("tracker.image_frame", "", "The pixels' frame, as the calibration."),
}
_CHOSEN = "ultrasound_nodes.chosen"

json_option = click.option(
    "--json", "as_json", is_flag=True, help="Print the result as one JSON object."
)
volume_output_option = click.option(
    "-o", "--output", type=PATH, metavar="FILE", help="Save the final or stitched volume here."
)


def bag_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the flags that choose a bag's topics and frames. `rig_options` passes them on."""

    def note(context: click.Context, option: click.Parameter, value: str | None) -> None:
        if value:
            name, plugin, _ = _BAG_FLAGS[option.opts[0]]
            chosen = context.meta.setdefault(_CHOSEN, {})
            chosen |= {name: value} | ({plugin: name.partition(".")[0]} if plugin else {})

    for flag, (_, _, help) in reversed(_BAG_FLAGS.items()):
        option = click.option(flag, metavar="NAME", expose_value=False, callback=note, help=help)
        command = option(command)
    return command


def tracker_option(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add --tracker, and `bag_options`."""
    help = "The poses: a second sequence file, or a CSV file for a video or a folder of images."
    return click.option("--tracker", type=PATH, metavar="FILE", help=help)(bag_options(command))


def signal_options(command: Callable[..., Any]) -> Callable[..., Any]:
    for name, what in (
        ("ecg", "An ECG, as CSV or WFDB."),
        ("doppler", "Doppler power, as CSV or a sequence file."),
        ("pulse", "The pulse, as CSV or WFDB."),
    ):
        command = click.option(f"--{name}", type=PATH, metavar="FILE", help=what)(command)
    return command


def asks_for_phases(overrides: Rig) -> bool:
    stated = overrides.values("compounding")
    return bool(stated.get("phases")) or "phase" in stated


def phase_flags() -> dict[str, str]:
    """The running command's --method and --fill, as the settings of the phases."""
    given = click.get_current_context().params
    return {f"phase_{flag}": given[flag] for flag in ("method", "fill") if given[flag] is not None}


def decompresses(rig: Rig) -> bool:
    """Whether the rig stitches. Refuses the running command's flags that need it, if not."""
    if rig.settings("decompression").decompress:
        return True
    given = click.get_current_context().params
    for flag in (*_STITCHING_FLAGS, "uncorrected"):
        if given.get(flag) is not None:
            raise SettingError(f"--{flag} goes with --decompress.")
    return False


def rig_options(flags: Mapping[str, str]) -> Decorator:
    """Add --config, --set and `flags` (flag to setting). The command gets them as `overrides`."""

    def decorate(command: Callable[..., Any]) -> Callable[..., Any]:
        @functools.wraps(command)
        def wrapped(config: tuple[Path, ...], assignments: tuple[str, ...], **others: Any) -> Any:
            given = {name: others.pop(flag.replace("-", "_")) for flag, name in flags.items()}
            rig = functools.reduce(Rig.overlaid, map(load_rig, config), Rig())
            rig = rig.updated(dict(map(_split_assignment, assignments)))
            rig = rig.updated(click.get_current_context().meta.get(_CHOSEN, {}))
            stated = {name: value for name, value in given.items() if value is not None}
            if "latency" in flags and "tracker_lag_s" in stated:
                stated["auto_latency"] = stated["tracker_lag_s"].strip().lower() == "auto"
                if stated["auto_latency"]:
                    del stated["tracker_lag_s"]
            if "pulse_delay_s" in stated:
                stated["find_pulse_delay"] = False
            if "phases" in stated:
                stated |= phase_flags()
            return command(overrides=rig.updated(stated), **others)

        options = [
            click.option(
                "--config",
                type=PATH,
                multiple=True,
                metavar="FILE",
                help="A rig file or a PLUS device-set XML. Later ones are laid over earlier ones.",
            ),
            *(
                _flag(flag, require_setting(nodes_with(name)[0], name))
                for flag, name in flags.items()
            ),
            click.option(
                "--set",
                "assignments",
                multiple=True,
                metavar="NAME=VALUE",
                help="Any setting, such as sticks.max_length=7 or us_image.plugin=simulated.",
            ),
        ]
        decorated: Callable[..., Any] = wrapped
        for option in reversed(options):
            decorated = option(decorated)
        return decorated

    return decorate


def _flag(flag: str, declared: Setting) -> Decorator:
    if flag == "decompress":
        help = "Undo the probe's pressure, and stitch the sweeps into one volume."
        return click.option("--decompress", is_flag=True, default=None, help=help)
    default = declared.default
    shown = (" ".join(map(str, default)) or "none") if isinstance(default, tuple) else default
    metavar = "|".join(declared.choices) or declared.unit.upper()
    metavar = metavar or ("NAME" if declared.item_type is str else "N")
    if flag == "latency":
        metavar += "|auto"
    if flag in _STITCHING_FLAGS:
        metavar = "FILE" if declared.is_path else f'"{metavar}..."'
        return click.option(f"--{flag}", metavar=metavar, help=declared.help)
    return click.option(f"--{flag}", metavar=metavar, help=f"{declared.help} [default: {shown}]")


def _split_assignment(assignment: str) -> tuple[str, str]:
    name, equals, value = assignment.partition("=")
    if not equals:
        raise SettingError(f"--set {assignment} has no value. Write --set NAME=VALUE.")
    return name, value
