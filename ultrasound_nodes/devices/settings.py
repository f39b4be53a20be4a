"""What every tracker, and every imager, is told. Plugins declare the rest themselves."""

from dataclasses import dataclass

from ..core.settings import setting
from .doppler import DopplerSettings
from .scan_lines import ScanLineSettings


@dataclass(frozen=True)
class TrackerSettings:
    plugin: str = setting("", "The tracker plugin. Without one, the node is not started.")
    probe_frame: str = setting("Probe", "The frame that is tracked.")
    reference_frame: str = setting(
        "",
        "The frame of the poses and the volume. By default Reference, or Tracker for a sequence "
        "file that has no Reference.",
    )
    image_frame: str = setting(
        "Image", "The frame of the pixels, where a chain of transforms holds the calibration."
    )
    fixed_transforms: tuple[str, ...] = setting(
        (),
        "Links for a sequence file's chains, each a name such as PhantomToReference and 16 "
        "numbers, with spaces between.",
        unit="mm",
    )
    position_scale: float = setting(
        1.0,
        "Multiplies a recording's positions as it is reconstructed: 1000 for metres where "
        "millimetres belong, 0.001 for the reverse.",
        low=1e-6,
        high=1e6,
    )
    check_units: bool = setting(
        True, "Refuse a recording whose poses or calibration look like the wrong unit."
    )


@dataclass(frozen=True)
class ImagerSettings(DopplerSettings, ScanLineSettings):
    plugin: str = setting("", "The imager plugin. Without one, the node is not started.")
    drop_frozen: bool = setting(
        True, "Drop a live image or a video's frame that repeats the last within the valid region."
    )
    frozen_noise: float = setting(
        0.0,
        "An image is a repeat if no mean of 4 x 4 pixels has changed by more than this, out of "
        "255. 0 asks for equal pixels; about 4 suits an analogue grabber.",
        low=0,
        high=32,
    )
