"""A rig as actions for ros2 launch."""

import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from launch.actions import DeclareLaunchArgument, OpaqueFunction, RegisterEventHandler, Shutdown
from launch.event_handlers import OnProcessExit
from launch_ros.actions import Node

from launch import LaunchDescription

from ..formats.rig_file import write_rig_file
from ..rig.rig import Rig
from .graph import node_parameters, with_output

_COMMON_ARGUMENTS = {
    "output": ("", "A file that each final or stitched volume is saved to."),
    "namespace": ("", "The namespace of every node and topic."),
    "use_sim_time": ("false", "Take the time from /clock."),
}
# Time for the final volume and the bag to be written.
_STOP_TIMEOUT_S = "300"


def rig_launch_description(
    arguments: Mapping[str, tuple[str | None, str]], build: Callable[[Mapping[str, str]], Rig]
) -> LaunchDescription:
    """`arguments` maps names to default and help. `build` makes the rig from their values."""
    arguments = {**arguments, **_COMMON_ARGUMENTS}

    def start(context: Any) -> list[Any]:
        values = {name: context.launch_configurations[name] for name in arguments}
        rig = with_output(build(values), values["output"])
        return _actions(node_parameters(rig), values["namespace"], values["use_sim_time"])

    declarations = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in arguments.items()
    ]
    return LaunchDescription([*declarations, OpaqueFunction(function=start)])


def _actions(parameters: dict[str, dict[str, Any]], namespace: str, use_sim_time: str) -> list[Any]:
    folder = tempfile.TemporaryDirectory(prefix="ultrasound-")
    file = Path(folder.name) / "rig.yaml"
    write_rig_file(file, parameters)
    nodes = [
        Node(
            package="ultrasound_nodes",
            executable=name,
            namespace=namespace or None,
            parameters=[str(file), {"use_sim_time": use_sim_time.lower() == "true"}],
            output="screen",
            sigterm_timeout=_STOP_TIMEOUT_S,
        )
        for name in parameters
    ]

    def on_exit(_: Any, context: Any) -> Any:
        folder.cleanup()
        return None if context.is_shutdown else Shutdown(reason="a node of the rig has exited")

    handlers = [OnProcessExit(target_action=node, on_exit=on_exit) for node in nodes]
    return [*map(RegisterEventHandler, handlers), *nodes]
