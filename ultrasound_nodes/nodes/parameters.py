"""A node's settings as ROS parameters."""

from pathlib import Path
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node

from ..core.errors import SettingError
from ..core.settings import Setting, declared_settings
from ..formats.rig_file import RIG_VERSION
from ..rig.loading import included_rigs
from ..rig.rig import Rig, nodes_with, require_setting
from ..rig.sections import CHANGEABLE, SECTIONS

_ROS_OWN = ("use_sim_time", "start_type_description_service", "qos_overrides")


def read_parameters(node: Node, section: str) -> Rig:
    """Check the node's parameters, and declare each setting with its help, most as read-only."""
    parameters = node.get_parameters_by_prefix("")
    given = {name.lower(): parameter.value for name, parameter in parameters.items()}
    if given.pop("rig_version", RIG_VERSION) != RIG_VERSION:
        raise SettingError(f"This release reads rig_version {RIG_VERSION}. Upgrade it.")
    below, above = included_rigs(given, Path())
    # Parameters under /** reach every node, so those of other nodes are no mistake.
    own = {
        f"{section}.{name}": value
        for name, value in given.items()
        if not name.startswith(_ROS_OWN) and section in (nodes_with(name) or [section])
    }
    rig = below.updated(own).overlaid(above)
    if section == "calibration":
        # Files state fixed transforms for the tracker, and live calibration needs them too.
        rig = rig.updated(
            {"calibration.fixed_transforms": rig.settings("tracker").fixed_transforms}
        )
    defaults = {name: s.default for name, s in declared_settings(SECTIONS[section]).items()}
    for name, value in (defaults | rig.values(section)).items():
        read_only = name not in CHANGEABLE.get(section, ())
        _declare(node, name, require_setting(section, name), value, read_only)
    return rig


def _declare(node: Node, name: str, declared: Setting, value: Any, read_only: bool) -> None:
    if node.has_parameter(name):
        node.undeclare_parameter(name)
    descriptor = ParameterDescriptor(
        description=declared.help + (f" [{declared.unit}]" if declared.unit else ""),
        additional_constraints=declared.allowed,
        read_only=read_only,
        dynamic_typing=True,
    )
    value = (list(value) or None) if isinstance(value, tuple) else value
    node.declare_parameter(name, value, descriptor, ignore_override=True)
