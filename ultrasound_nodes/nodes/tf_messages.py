"""tf2_msgs, which a colcon build on the PyPI wheels lacks."""

import importlib.util

from ..core.errors import SettingError


def require_tf_messages(user: str) -> None:
    if importlib.util.find_spec("tf2_msgs") is None:
        raise SettingError(
            f"{user} needs the ROS package tf2_msgs. Install it from your ROS distribution, or "
            "install ultrasound_nodes with pip, which builds it."
        )
