"""Which nodes a rig runs, and with what parameters. `ultrasound run` and launch files share it."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..compounding.pipeline import Pipeline
from ..compounding.series import series_pipeline
from ..core import drops
from ..core.errors import CalibrationError, SettingError
from ..core.plugins import create_plugin, plugin_name
from ..core.settings import declared_settings
from ..devices.image_geometry import ImageGeometry
from ..formats.atomic import require_writable
from ..formats.bag import require_new
from ..formats.kinds import is_bag
from ..formats.stl import read_stl
from ..formats.volume_file import volume_suffix
from ..offline.foreign_bag import ForeignIndex, open_bag
from ..offline.image_files import is_image_input
from ..offline.inputs import refuse_tracker_file
from ..offline.sequence_sweep import SequenceScan
from ..rig.rig import Rig
from ..rig.tf_rig import TF_CALIBRATION_HINT, completed_for_tf

_SOURCES = {"tracker": "tracker", "us_image": "imager", "pulse_oximeter": "oximeter", "ecg": "ecg"}


def with_output(rig: Rig, output: Path | str | None) -> Rig:
    """The rig, saving its result there: the stitched volume if it makes one."""
    name = "stitched_output" if rig.settings("decompression").decompress else "compounding.output"
    return rig.updated({name: output} if output else {})


def require_stitchable(rig: Rig) -> None:
    """Refuse before the scan what would fail after it."""
    settings = rig.settings("decompression")
    settings.require_consistent()
    if settings.skin_mesh:
        read_stl(Path(settings.skin_mesh))
    _require_places(settings.stitched_output, settings.spill_folder)


def _require_places(output: str, spill_folder: str) -> None:
    if output:
        volume_suffix(Path(output))
        require_writable(Path(output))
    if spill_folder and not Path(spill_folder).is_dir():
        raise SettingError(f"The spill_folder {spill_folder} is not a folder. Create it.")


def replay_rig(
    recording: Path,
    overrides: Rig,
    rate: float,
    tracker: Path | None = None,
    remark: Callable[[str], None] = lambda _: None,
) -> tuple[Rig, int]:
    """The rig that plays a bag or a sequence file into the nodes, and the frames it lacks."""
    if is_image_input(recording):
        raise SettingError(f"{recording} is not a bag or a sequence file. Use reconstruct.")
    if overrides.settings("player").start_offset_s and not is_bag(recording):
        raise SettingError(f"Only a bag can be played from an offset. Convert {recording} first.")
    if is_bag(recording):
        refuse_tracker_file(tracker)
        index = open_bag(recording, overrides)
        for note in index.notes:
            remark(note)
        last = index.chosen()[0]
        sweep = index.sweep(last, overrides)
        sweep.require_frames()
        lost = sweep.dropped.get(drops.LOST, 0)
        rig = index.rig(last).overlaid(
            index.sources if isinstance(index, ForeignIndex) else overrides
        )
        sources: dict[str, Any] = {"plugin": "", "player.bag": recording, "player.rate": rate}
        sources["player.start_offset_s"] = overrides.settings("player").start_offset_s
        start = "topic" if index.sweeps else "first_frame"
    else:
        rig, start, lost = overrides, "first_frame", 0
        sources = {
            "tracker.plugin": "playback",
            "us_image.plugin": "playback",
            "playback.file": recording,
            "playback.tracker_file": tracker or "",
            "playback.rate": rate,
        }
    # Slow playback stretches the silences too.
    stretch = max(1 / rate, 1)
    waits = {
        "pose_timeout_s": stretch * rig.settings("calibration").pose_timeout_s,
        "stop_timeout_s": stretch * rig.settings("compounding").stop_timeout_s,
    }
    once = {"start": start, "exit_at_end": True, "max_restarts": 0}
    return rig.updated(sources | waits | once), lost


def _with_tf(rig: Rig) -> Rig:
    may_wait = rig.settings("calibration").allow_uncalibrated
    rig = completed_for_tf(rig, may_track_image=not may_wait)
    if not (may_wait or rig.settings("calibration").is_calibrated):
        raise CalibrationError(
            f"There is no probe calibration. Set calibration.image_to_probe. {TF_CALIBRATION_HINT}"
        )
    return rig


def _is_finite(plugin: Any) -> bool:
    """Whether a source would begin again with samples that it has already given."""
    return any(getattr(plugin, name, False) for name in ("is_finite", "file", "passes"))


def node_parameters(rig: Rig) -> dict[str, dict[str, Any]]:
    """The parameters of each node to start, sources first. Refuses a rig that cannot work."""
    sources = {node: rig.settings(node).plugin for node in _SOURCES if rig.settings(node).plugin}
    plugins = {n: create_plugin(_SOURCES[n], name, rig.values(n)) for n, name in sources.items()}
    names = {node: plugin_name(choice) for node, choice in sources.items()}
    if all(names.get(node) == "playback" for node in ("tracker", "us_image")):
        scan = SequenceScan(plugins["us_image"].image_file(), plugins["tracker"].pose_file(), rig)
        if scan.rig.settings("calibration").is_calibrated:
            scan.sweep().require_frames()
        scan.images.verify()
        rig = scan.rig
    if names.get("tracker") == "tf":
        rig = _with_tf(rig)
    rig.settings("calibration").starting_calibration()
    rig = rig.updated({"calibration.fixed_transforms": rig.settings("tracker").fixed_transforms})
    Pipeline(rig.stage_values("compounding"))
    compounding = rig.settings("compounding")
    _require_places(compounding.output, compounding.spill_folder)

    nodes = [*sources, *(["player"] if rig.settings("player").bag else [])]
    nodes += ["calibration", "compounding"]
    if compounding.phases:
        series_pipeline(rig.stage_values("compounding"))
    if compounding.phases or sources.keys() & {"pulse_oximeter", "ecg"}:
        if (gating := rig.settings("gating").gating) != "auto":
            create_plugin("gating", gating, rig.values("gating"))
        nodes.append("gating")
    if rig.settings("decompression").decompress:
        require_stitchable(rig)
        if (
            compounding.output
            and compounding.output == rig.settings("decompression").stitched_output
        ):
            raise SettingError("output and stitched_output name the same file. Rename one.")
        rig = rig.updated({"decompression.auto_latency": compounding.auto_latency})
        nodes.append("decompression")
    if bag := rig.settings("recorder").bag:
        require_new(Path(bag))
        nodes.append("recorder")
    parameters = {
        node: {"wait_for": tuple(other for other in nodes if other != node)} | rig.values(node)
        for node in nodes
    }
    for node in nodes:
        if node == "player" or _is_finite(plugins.get(node)):
            parameters[node]["max_restarts"] = 0
    # These only show the scan, so nothing waits for them.
    if rig.settings("viewer").view:
        parameters["viewer"] = rig.values("viewer")
    if rig.settings("igtl_server").igtl_port:
        parameters["igtl_server"] = rig.values("igtl_server")
    if "player" in parameters:
        # The player stands in for these nodes, so it applies their masks, topics and frames.
        geometric = declared_settings(ImageGeometry)
        geometry = {k: v for k, v in rig.values("us_image").items() if k in geometric}
        parameters["player"] |= geometry | {
            f"{node}.{name}": value
            for node in ("tracker", "us_image")
            for name, value in rig.values(node).items()
        }
    return parameters
