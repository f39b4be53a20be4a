"""A simulated rig that scans a phantom until it is stopped."""

from launch import LaunchDescription
from ultrasound_nodes.nodes.launching import rig_launch_description
from ultrasound_nodes.rig.loading import load_rig


def generate_launch_description() -> LaunchDescription:
    return rig_launch_description(
        {"rig": ("simulated", "A rig file, or the name of a shipped one.")},
        lambda values: load_rig(values["rig"]),
    )
