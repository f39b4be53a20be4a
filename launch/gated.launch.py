"""A 3D+T rig; by default a simulated one that scans a pulsating vessel until it is stopped."""

from launch import LaunchDescription
from ultrasound_nodes.nodes.launching import rig_launch_description
from ultrasound_nodes.rig.loading import load_rig


def generate_launch_description() -> LaunchDescription:
    return rig_launch_description(
        {"rig": ("carotid", "A rig file, or the name of a shipped one.")},
        lambda values: load_rig(values["rig"]),
    )
