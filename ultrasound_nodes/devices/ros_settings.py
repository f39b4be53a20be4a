"""The settings of the plugins that read other people's topics, live or from a bag."""

from dataclasses import dataclass

from ..core.settings import setting


@dataclass(frozen=True)
class PoseUnits:
    unit: str = setting(
        "m", "The unit of the positions. ROS prescribes metres.", choices=("m", "mm")
    )
    farthest_m: float = setting(
        10.0,
        "A position beyond this is taken for millimetres sent as metres, and is not used.",
        unit="m",
        low=0.1,
        high=1000,
    )


@dataclass(frozen=True)
class TfSettings(PoseUnits):
    topic: str = setting("/tf", "The topic of the moving links.")
    static_topic: str = setting("/tf_static", "The topic of the fixed links.")
    max_gap_s: float = setting(
        0.0,
        "The longest silence of one link that is interpolated. 0 takes calibration.max_gap_s, or "
        "else three times the link's recent period, between 0.05 and 0.25 s.",
        unit="s",
        low=0,
        high=10,
    )


@dataclass(frozen=True)
class PoseTopicSettings(PoseUnits):
    topic: str = setting("", "A PoseStamped or TransformStamped topic.")


@dataclass(frozen=True)
class ImageTopicSettings:
    topic: str = setting("", "An Image or CompressedImage topic.")
