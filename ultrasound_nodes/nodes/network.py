"""Which machines a rig runs on, and keeping its DDS traffic apart from other rigs'."""

import contextlib
import os
import random
import re
import socket
from collections.abc import Iterator
from typing import Any

from ..core.errors import SettingError, UltrasoundError, suggestion
from ..core.resources import shipped_folder

_PROFILE_VARIABLES = ("FASTDDS_DEFAULT_PROFILES_FILE", "FASTRTPS_DEFAULT_PROFILES_FILE")
# Domains above 101 use ports that Linux hands out to other programs.
_PRIVATE_DOMAINS = range(60, 102)


def require_namespace(namespace: str) -> None:
    if namespace and not re.fullmatch(r"(/?[A-Za-z_]\w*)(/[A-Za-z_]\w*)*", namespace, re.ASCII):
        raise SettingError(f"The namespace '{namespace}' may hold only letters, digits, _ and /.")


def share_of(parameters: dict[str, dict[str, Any]], names: str) -> dict[str, dict[str, Any]]:
    """The nodes that this machine runs; by default all. They still wait for the others."""
    only = names.replace(",", " ").lower().split()
    for node in only:
        if node not in parameters:
            raise SettingError(f"This rig starts no node '{node}'. {suggestion(node, parameters)}")
    return {node: values for node, values in parameters.items() if node in only or not only}


def user_chose_network() -> bool:
    discovery_range = os.environ.get("ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST")
    others = (*_PROFILE_VARIABLES, "ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER", "CYCLONEDDS_URI")
    return discovery_range != "LOCALHOST" or any(map(os.environ.get, others))


def loopback_environment() -> dict[str, str]:
    """Variables that bind DDS to loopback. LOCALHOST alone still listens on every interface."""
    unset = {"ROS_STATIC_PEERS": "", "ROS_DISCOVERY_SERVER": ""}
    # The profile is for Fast DDS 3, which came with Kilted.
    is_older = os.environ.get("ROS_DISTRO") in ("humble", "iron", "jazzy")
    if is_older or "fastrtps" not in os.environ.get("RMW_IMPLEMENTATION", "fastrtps"):
        return unset | {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST", "ROS_LOCALHOST_ONLY": "1"}
    return unset | {
        _PROFILE_VARIABLES[0]: str(shipped_folder("config") / "fastdds_loopback.xml"),
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "SYSTEM_DEFAULT",
    }


@contextlib.contextmanager
def private_domain() -> Iterator[int]:
    """A domain id that no other demo, replay or test on this machine holds meanwhile."""
    for domain in random.sample(_PRIVATE_DOMAINS, len(_PRIVATE_DOMAINS)):
        with socket.socket(socket.AF_UNIX) as claim:
            try:
                claim.bind(f"\0ultrasound_nodes_domain_{domain}")
            except OSError:
                continue
            yield domain
            return
    raise UltrasoundError("Too many rigs are running on this machine. Set ROS_DOMAIN_ID.")
