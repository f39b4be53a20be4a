"""A rig as actions for ros2 launch."""

import functools
import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from launch.actions import (
    DeclareLaunchArgument,
    LogInfo,
    OpaqueFunction,
    RegisterEventHandler,
    Shutdown,
)
from launch.event_handlers import OnProcessExit
from launch_ros.actions import Node

from launch import LaunchDescription

from ..core.errors import SettingError
from ..core.resources import shipped_folder
from ..formats.rig_file import write_rig_file
from ..formats.view_messages import frame_name
from ..rig.rig import Rig
from .graph import node_parameters, with_output
from .network import share_of
from .restarts import Restarts

_COMMON_ARGUMENTS = {
    "output": ("", "A file that each final or stitched volume is saved to."),
    "namespace": ("", "The namespace of every node and topic."),
    "use_sim_time": ("false", "Take the time from /clock."),
    "nodes": ("", "Start only these, with commas between. The others run on another machine."),
    "view": ("", "true or false: whether the viewer node runs. rviz also opens RViz2."),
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
        view, namespace = values["view"].lower(), values["namespace"]
        if view not in ("", "true", "false", "rviz"):
            raise SettingError(f"view is '{view}', but must be true, false or rviz.")
        if view:
            rig = rig.updated({"viewer.view": view != "false"})
        clock = {"use_sim_time": values["use_sim_time"].lower() == "true"}
        rviz = [_rviz(namespace, clock)] if view == "rviz" else []
        return [*_actions(share_of(node_parameters(rig), values["nodes"]), namespace, clock), *rviz]

    declarations = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in arguments.items()
    ]
    return LaunchDescription([*declarations, OpaqueFunction(function=start)])


def _rviz(namespace: str, clock: dict[str, bool]) -> Any:
    """It is no part of the rig, so closing its window does not end the scan."""
    layout = shipped_folder("config") / "ultrasound.rviz"
    return Node(
        package="rviz2",
        executable="rviz2",
        namespace=namespace or None,
        arguments=["-d", str(layout), "-f", frame_name(namespace, "origin")],
        parameters=[clock],
    )


def _actions(
    parameters: dict[str, dict[str, Any]], namespace: str, clock: dict[str, bool]
) -> list[Any]:
    folder = tempfile.TemporaryDirectory(prefix="ultrasound-")
    file = Path(folder.name) / "rig.yaml"
    write_rig_file(file, parameters)
    restarts, alive = Restarts(parameters), set(parameters)

    # Launch's own respawn would also repeat a refusal, and could not tell the node its count.
    def start(name: str) -> list[Any]:
        node = Node(
            package="ultrasound_nodes",
            executable=name,
            namespace=namespace or None,
            parameters=[str(file), clock],
            additional_env=restarts.environment(name),
            output="screen",
            sigterm_timeout=_STOP_TIMEOUT_S,
        )
        handler = OnProcessExit(target_action=node, on_exit=functools.partial(on_exit, name))
        return [RegisterEventHandler(handler), node]

    def on_exit(name: str, event: Any, context: Any) -> Any:
        if not context.is_shutdown and (remark := restarts.grant(name, event.returncode)):
            return [LogInfo(msg=remark), *start(name)]
        alive.discard(name)
        if not alive:
            restarts.close()
            folder.cleanup()
        if context.is_shutdown or (alive and restarts.can_do_without(name, event.returncode)):
            return None
        return Shutdown(reason="a node of the rig has exited")

    return [action for name in parameters for action in start(name)]
