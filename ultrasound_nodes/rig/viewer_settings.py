"""What the viewer node shows."""

from dataclasses import dataclass

from ..core.settings import setting


@dataclass(frozen=True)
class ViewerSettings:
    view: bool = setting(
        False, "Publish for RViz2 and Foxglove. Without it, the node is not started."
    )
