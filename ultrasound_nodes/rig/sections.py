"""Each node's settings: those of its stage, and those that only a running node has."""

from dataclasses import dataclass

from ..calibration.settings import CalibrationSettings
from ..compounding.settings import CompoundingSettings
from ..core.calibration import Calibration
from ..core.errors import SettingError
from ..core.settings import setting
from ..decompression.settings import DecompressionSettings
from ..devices.image_geometry import ImageGeometry
from ..devices.settings import ImagerSettings, TrackerSettings
from ..gating.settings import GatingSettings
from .igtl_server_settings import IgtlServerSettings
from .viewer_settings import ViewerSettings


@dataclass(frozen=True)
class NodeSettings:
    wait_for: tuple[str, ...] = setting(
        (), "Nodes that must be listening before this one publishes. Set by run and launch files."
    )
    max_restarts: int = setting(
        3, "How often run and launch files start this node again if it dies. 0 never does.", low=0
    )


@dataclass(frozen=True)
class ListenerSettings(NodeSettings):
    best_effort: bool = setting(
        False, "Accept best-effort publishers of images and poses, which may lose messages."
    )
    silence_warning_s: float = setting(5.0, "Warn of an input this quiet.", unit="s", low=0.1)


@dataclass(frozen=True)
class StageSettings(ListenerSettings):
    output_folder: str = setting(".", "Where the node's services write.", is_path=True)
    spill_folder: str = setting(
        "", "Where gathered pixels wait. By default, the temporary folder.", is_path=True
    )


@dataclass(frozen=True)
class SourceSettings(NodeSettings):
    stamps: str = setting(
        "source",
        "What the plugin's stamps are: ROS time, used as they are; a clock of the device's own, to "
        "be mapped to ROS time; or jittery times of arrival, to be smoothed.",
        choices=("source", "device_clock", "arrival"),
    )


@dataclass(frozen=True)
class TrackerSection(SourceSettings, TrackerSettings):
    pass


@dataclass(frozen=True)
class ImagerSection(SourceSettings, ImagerSettings):
    pass


@dataclass(frozen=True)
class CalibrationSection(StageSettings, CalibrationSettings):
    pose_timeout_s: float = setting(
        2.0, "Drop the waiting images when the tracker has been this quiet.", unit="s", low=0.01
    )
    allow_uncalibrated: bool = setting(
        False, "Start without a probe calibration, to find one live."
    )
    fixed_transforms: tuple[str, ...] = setting(
        (), "The tracker's, for live calibration. Set by run and launch files.", unit="mm"
    )

    def starting_calibration(self) -> Calibration | None:
        return self.calibration() if self.is_calibrated or not self.allow_uncalibrated else None


@dataclass(frozen=True)
class SignalSection(NodeSettings):
    plugin: str = setting("", "The source plugin. Without one, the node is not started.")


@dataclass(frozen=True)
class GatingSection(ListenerSettings, GatingSettings):
    pass


@dataclass(frozen=True)
class CompoundingSection(StageSettings, CompoundingSettings):
    start: str = setting(
        "service",
        "What starts a sweep: the service, also the first frame, or the sweep topic of a bag.",
        choices=("service", "first_frame", "topic"),
    )
    output: str = setting("", "A file that each final volume is saved to.", is_path=True)
    preview_rate_hz: float = setting(
        60.0, "About the most previews a second. 0 turns them off.", unit="Hz", low=0, high=60
    )
    preview_spacing_mm: float = setting(
        1.0, "The preview's voxel size, unless spacing_mm is coarser.", unit="mm", low=0.05
    )
    stop_timeout_s: float = setting(
        10.0, "How long a stopped sweep waits for its next missing message.", unit="s", low=0.1
    )
    widest_step_mm: float = setting(
        0.0,
        "Frames further apart leave a gap in `coverage`. 0 is the finest spacing_mm / keep_every.",
        unit="mm",
        low=0,
    )
    exit_at_end: bool = setting(False, "Exit when the image source has ended and all is saved.")


@dataclass(frozen=True)
class StitchingSettings(DecompressionSettings):
    decompress: bool = setting(False, "Stitch the sweeps. Without it, the node is not started.")
    first_sweep: int = setting(
        1, "Leave out a run's or a bag's sweeps before this one. A reset moves it on.", low=1
    )

    def require_consistent(self) -> None:
        if self.skin_mesh and self.displacement_mm:
            raise SettingError("A skin mesh decides the displacement. Leave one of them out.")


@dataclass(frozen=True)
class DecompressionSection(StageSettings, StitchingSettings):
    stitched_output: str = setting(
        "", "A file that each stitched volume is saved to.", is_path=True
    )
    slice_position: float = setting(
        0.5, "Where the slice and the picture cut the sweeps, along them.", low=0, high=1
    )
    stop_timeout_s: float = setting(
        10.0, "How long a stopped sweep waits for its next missing message.", unit="s", low=0.1
    )
    auto_latency: bool = setting(False, "The compounding node's. Set by run and launch files.")


@dataclass(frozen=True)
class ViewerSection(ListenerSettings, ViewerSettings):
    pass


@dataclass(frozen=True)
class IgtlServerSection(ListenerSettings, IgtlServerSettings):
    pass


@dataclass(frozen=True)
class RecorderSection(ListenerSettings):
    bag: str = setting(
        "", "The folder to create. Without one, the node is not started.", is_path=True
    )
    storage: str = setting("mcap", "The bag's format.", choices=("mcap", "sqlite3"))


@dataclass(frozen=True)
class PlayerSection(NodeSettings, ImageGeometry):
    bag: str = setting("", "The bag to play. Without one, the node is not started.", is_path=True)
    rate: float = setting(1.0, "Speed, as a multiple of real time.", low=0.01, high=1000)
    start_offset_s: float = setting(
        0.0, "Leave out the images of this much of the bag's start.", unit="s", low=0, high=1e9
    )


SECTIONS: dict[str, type] = {
    "tracker": TrackerSection,
    "us_image": ImagerSection,
    "pulse_oximeter": SignalSection,
    "ecg": SignalSection,
    "player": PlayerSection,
    "calibration": CalibrationSection,
    "gating": GatingSection,
    "compounding": CompoundingSection,
    "decompression": DecompressionSection,
    "viewer": ViewerSection,
    "igtl_server": IgtlServerSection,
    "recorder": RecorderSection,
}
PLUGIN_KINDS = {
    "tracker": ("tracker",),
    "us_image": ("imager",),
    "pulse_oximeter": ("oximeter",),
    "ecg": ("ecg",),
    "gating": ("gating",),
    "calibration": ("latency_estimator", "calibrator"),
    "compounding": ("compounder", "hole_filler"),
}
# The part of each section that decides the volume. A bag carries these into a rebuild.
STAGES: dict[str, type] = {
    "calibration": CalibrationSettings,
    "gating": GatingSettings,
    "compounding": CompoundingSettings,
    "decompression": StitchingSettings,
}
# The parameters that may be set while the node runs.
CHANGEABLE = {
    "decompression": ("displacement_mm", "stiffness", "slice_position"),
    "viewer": ("view_position", "cloud_threshold", "cloud_points"),
}
