"""What the viewer node shows."""

from dataclasses import dataclass

from ..core.settings import setting


@dataclass(frozen=True)
class ViewerSettings:
    view: bool = setting(
        False, "Publish for RViz2 and Foxglove. Without it, the node is not started."
    )
    view_position: tuple[float, ...] = setting(
        (0.5, 0.5, 0.5),
        "Where the three slices cut the volume, as shares of its x, y and z.",
        low=0,
        high=1,
        lengths=(3,),
    )
    cloud_threshold: float = setting(
        0.65, "The cloud leaves out voxels below this share of the brightest.", low=0, high=1
    )
    cloud_points: int = setting(100_000, "The most points in the cloud.", low=1, high=5_000_000)
