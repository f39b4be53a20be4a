"""Any rig, recorded to a bag."""

from launch import LaunchDescription
from ultrasound_nodes.nodes.launching import rig_launch_description
from ultrasound_nodes.rig.loading import load_rig


def generate_launch_description() -> LaunchDescription:
    return rig_launch_description(
        {
            "rig": ("simulated", "A rig file, or the name of a shipped one."),
            "bag": (None, "The folder to record to. It must not exist."),
        },
        lambda values: load_rig(values["rig"]).updated({"recorder.bag": values["bag"]}),
    )
