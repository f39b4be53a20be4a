"""A bag, or a sequence file, played through calibration and compounding."""

from collections.abc import Mapping
from pathlib import Path

from launch import LaunchDescription
from ultrasound_nodes.nodes.graph import replay_rig
from ultrasound_nodes.nodes.launching import rig_launch_description
from ultrasound_nodes.rig.loading import load_rig
from ultrasound_nodes.rig.rig import Rig


def _rig(values: Mapping[str, str]) -> Rig:
    overrides = load_rig(values["rig"]) if values["rig"] else Rig()
    rate = Rig().updated({"player.rate": values["rate"]}).settings("player").rate
    return replay_rig(Path(values["bag"]), overrides, rate)[0]


def generate_launch_description() -> LaunchDescription:
    return rig_launch_description(
        {
            "bag": (None, "A bag or a sequence file."),
            "rig": ("", "A rig file or PLUS XML to lay over the bag's settings."),
            "rate": ("1.0", "Speed; 1 is real time."),
        },
        _rig,
    )
