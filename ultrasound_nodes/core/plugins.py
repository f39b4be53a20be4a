"""Plugins by kind and name. A plugin is a class whose dataclass fields are its settings."""

import functools
import importlib
from collections.abc import Mapping
from typing import Any

from .errors import SettingError, suggestion
from .settings import parse_settings

PACKAGE = "ultrasound_nodes"

# Listed here, not as entry points, because a colcon install carries no entry points.
BUILT_IN = {
    "tracker": {
        "simulated": "devices.simulated:SimulatedTracker",
        "playback": "devices.playback:PlaybackTracker",
        "tf": "nodes.subscribers.tf:TfTracker",
        "pose_topic": "nodes.subscribers.pose_topic:PoseTopicTracker",
        "ndi": "devices.ndi:NdiTracker",
        "openigtlink": "devices.igtl.tracker:IgtlTracker",
    },
    "imager": {
        "simulated": "devices.simulated:SimulatedImager",
        "playback": "devices.playback:PlaybackImager",
        "image_topic": "nodes.subscribers.image_topic:ImageTopicImager",
        "opencv": "devices.video.opencv:OpenCvImager",
        "dicom": "devices.dicom:DicomImager",
        "openigtlink": "devices.igtl.imager:IgtlImager",
    },
    "oximeter": {
        "simulated": "devices.simulated:SimulatedOximeter",
        "wfdb": "devices.signal_playback:WfdbOximeter",
        "csv": "devices.signal_playback:CsvOximeter",
        "contec_old": "devices.wire.contec:ContecOld",
        "contec": "devices.wire.contec:Contec",
        "berrymed": "devices.wire.berrymed:BerryMed",
        "nonin": "devices.wire.nonin:Nonin",
        "text": "devices.wire.text_lines:TextLines",
    },
    "ecg": {
        "simulated": "devices.simulated:SimulatedEcg",
        "wfdb": "devices.signal_playback:WfdbEcg",
        "csv": "devices.signal_playback:CsvEcg",
        "olimex": "devices.wire.olimex:Olimex",
        "bitalino": "devices.wire.bitalino:Bitalino",
        "medlab": "devices.wire.medlab:Medlab",
        "text": "devices.wire.text_lines:TextLines",
    },
    "gating": {
        "normalised_pulse": "gating.methods:NormalisedPulse",
        "peak_to_peak": "gating.methods:PeakToPeak",
        "trough_to_peak": "gating.methods:TroughToPeak",
        "r_wave": "gating.methods:RWave",
    },
    "compounder": {
        "nearest": "compounding.methods.nearest:Nearest",
        "trilinear": "compounding.methods.trilinear:Trilinear",
        "gaussian": "compounding.methods.gaussian:Gaussian",
        "normalised_convolution": "compounding.methods.gaussian:NormalisedConvolution",
        "voxel_nearest": "compounding.methods.projection:VoxelNearest",
        "inverse_distance": "compounding.methods.projection:InverseDistance",
    },
    "latency_estimator": {
        "alignment": "calibration.latency.alignment:Alignment",
        "tracking": "calibration.latency.tracking:Tracking",
        "sudden_motion": "calibration.latency.sudden_motion:SuddenMotion",
    },
    "calibrator": {
        "nwire": "calibration.probe.nwire:NWire",
        "crosswire": "calibration.probe.crosswire:CrossWire",
        "pivot": "calibration.probe.pivot:Pivot",
        "landmarks": "calibration.probe.landmarks:Landmarks",
        "beam_hough": "calibration.beam_width.hough:HoughBeamWidth",
        "beam_profile": "calibration.beam_width.profile:ProfileBeamWidth",
    },
    "hole_filler": {
        "auto": "compounding.fillers.auto:Auto",
        "sticks": "compounding.fillers.sticks:Sticks",
        "cube_mean": "compounding.fillers.neighbourhood:CubeMean",
        "gaussian_mean": "compounding.fillers.neighbourhood:GaussianMean",
        "distance_mean": "compounding.fillers.neighbourhood:DistanceMean",
    },
}


@functools.cache
def _entry_points() -> Any:
    from importlib.metadata import entry_points

    return entry_points()


def installed(kind: str) -> dict[str, list[str]]:
    """Each plugin name of a kind, with every "module:class" that claims it. Imports none."""
    found = {name: [f"{PACKAGE}.{target}"] for name, target in BUILT_IN[kind].items()}
    for entry in _entry_points().select(group=f"{PACKAGE}.{kind}"):
        targets = found.setdefault(entry.name.lower(), [])
        if entry.value not in targets:
            targets.append(entry.value)
    return found


def load_plugin(kind: str, name: str) -> type:
    """Import one plugin's class."""
    known = installed(kind)
    label = kind.replace("_", " ")
    targets = known.get(name.lower())
    if targets is None:
        raise SettingError(f"There is no {label} called '{name}'. {suggestion(name, known)}")
    if len(targets) > 1:
        raise SettingError(
            f"The {label} name '{name}' is claimed by {' and '.join(targets)}. Uninstall one."
        )
    module, _, attribute = targets[0].partition(":")
    try:
        return getattr(importlib.import_module(module), attribute)
    except (ImportError, AttributeError) as problem:
        raise SettingError(f"The {label} '{name}' failed to load: {problem}.") from problem


def plugin_name(choice: str) -> str:
    """The name in "Name:setting=value"."""
    return choice.partition(":")[0].strip().lower()


def create_plugin(kind: str, choice: str, values: Mapping[str, Any]) -> Any:
    """Build the plugin that `choice` names, as "name" or "name:setting=value:setting=value".

    Its other settings are those of `values` that are called "name.setting".
    """
    name, *options = (part.strip() for part in choice.split(":"))
    prefix = f"{name.lower()}."
    own = {key[len(prefix) :]: value for key, value in values.items() if key.startswith(prefix)}
    for option in options:
        key, _, value = option.partition("=")
        own[key.strip().lower()] = value
    return parse_settings(load_plugin(kind, name), own, f"The plugin '{name}'")
