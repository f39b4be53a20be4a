"""A rig that decompresses and stitches its sweeps; by default a simulated one on a limb."""

from launch import LaunchDescription
from ultrasound_nodes.nodes.launching import rig_launch_description
from ultrasound_nodes.rig.loading import load_rig


def generate_launch_description() -> LaunchDescription:
    return rig_launch_description(
        {"rig": ("limb", "A rig file, or the name of a shipped one.")},
        lambda values: load_rig(values["rig"]).updated({"decompress": True}),
    )
