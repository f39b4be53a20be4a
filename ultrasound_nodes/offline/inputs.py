"""Recordings of any kind as sweeps and volumes."""

import itertools
import math
import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from ..compounding.pipeline import compound
from ..core.capture import Capture
from ..core.errors import SettingError
from ..core.force import ProbeForce
from ..core.sweep import Sweep, joined
from ..core.volume import Volume
from ..devices.playback import recorded_poses
from ..formats.input_files import refuse_special
from ..formats.kinds import is_bag
from ..formats.sequence import SequenceFile
from ..rig.rig import Rig
from .captures import capture_of
from .image_files import ImageFilesScan, is_image_input
from .placing import require_units
from .sequence_settings import stored_rig
from .sequence_sweep import SequenceScan
from .units import doubt_of_poses

AnyPath = str | os.PathLike[str]


@dataclass(frozen=True)
class Inputs:
    """The frames, the rig with any bag's settings under it, and remarks for the user."""

    sweep: Sweep
    rig: Rig
    notes: list[str]


@dataclass(frozen=True)
class Take:
    """One sweep, with the forces on the tracker's clock and the lag that was stated for it."""

    sweep: Sweep
    tracker_lag_s: float = 0.0
    forces: Sequence[ProbeForce] = ()


def open_inputs(
    paths: Iterable[AnyPath], rig: Rig, tracker: AnyPath | None, sweeps: Sequence[int]
) -> Inputs:
    takes, rig, notes = open_takes(paths, rig, tracker, sweeps)
    sweep = joined([take.sweep for take in takes])
    return Inputs(sweep, rig, [*notes, *sweep.notes])


def open_takes(
    paths: Iterable[AnyPath],
    rig: Rig,
    tracker: AnyPath | None,
    sweeps: Sequence[int],
    *,
    to_stitch: bool = False,
) -> tuple[list[Take], Rig, list[str]]:
    """As `Inputs`, with the sweeps apart. `to_stitch` takes all of a bag's, and its forces."""
    parts, notes, recorded = [], [], Rig()
    for path in map(Path, paths):
        refuse_special(path)
        if is_bag(path) and not is_image_input(path):
            from .foreign_bag import open_bag

            refuse_tracker_file(tracker)
            index = open_bag(path, rig)
            notes += index.notes
            numbers = sweeps
            if to_stitch and index.sweeps and not sweeps:
                first = index.rig().overlaid(rig).settings("decompression").first_sweep
                if not (numbers := range(first, len(index.sweeps) + 1)):
                    raise SettingError(
                        f"{path} holds {len(index.sweeps)} sweeps, and first_sweep is {first}, as "
                        "after a reset. Pick them with --sweep, or add --set first_sweep=1."
                    )
                if first > 1:
                    notes.append(f"The sweeps of {path} before first_sweep, {first}, are left out.")
            chosen, forces = index.chosen(numbers), index.forces() if to_stitch else []
            for boundaries in chosen:
                lag_s = index.rig(boundaries).overlaid(rig).settings("calibration").tracker_lag_s
                parts.append(Take(require_units(index.sweep(boundaries, rig)), lag_s, forces))
            if not recorded.values("compounding"):
                recorded = index.rig(chosen[-1])
            elif recorded.values("compounding") != index.rig().values("compounding"):
                notes.append(f"{path} has other compounding settings. The first bag's were used.")
            if len(index.sweeps) > 1 and not numbers:
                count = len(index.sweeps)
                notes.append(
                    f"{path} holds {count} sweeps. This is the last; --sweep picks others."
                )
        elif sweeps:
            raise SettingError("--sweep goes with a bag; a sequence file is one sweep.")
        elif is_image_input(path):
            scan = ImageFilesScan(path, Path(tracker) if tracker else None, rig)
            parts.append(Take(scan.sweep()))
        else:
            images = SequenceFile(path)
            poses = SequenceFile(Path(tracker)) if tracker else images
            parts.append(Take(SequenceScan(images, poses, rig).sweep()))
            if not recorded.values("compounding"):
                recorded = stored_rig(images)
    if not parts:
        raise SettingError("There is no input. Give a sequence file or a bag.")
    if tracker and overlap_in_time(take.sweep for take in parts):
        notes.append(
            f"The inputs overlap in time, so they were given the same poses of {tracker}. If each "
            "has poses of its own, reconstruct them one at a time."
        )
    return parts, recorded.overlaid(rig), notes


def span_ns(sweep: Sweep) -> tuple[int, int]:
    """The first and last stamp of one take's sweep, which must have a frame."""
    return sweep.placements[0].info.stamp_ns, sweep.placements[-1].info.stamp_ns


def overlap_in_time(sweeps: Iterable[Sweep]) -> bool:
    spans = sorted(span_ns(sweep) for sweep in sweeps if len(sweep))
    return any(later[0] <= earlier[1] for earlier, later in itertools.pairwise(spans))


def refuse_tracker_file(tracker: AnyPath | None) -> None:
    if tracker:
        raise SettingError("--tracker goes with a sequence file; a bag holds its own poses.")


def open_capture(
    path: Path,
    rig: Rig,
    tracker: Path | None = None,
    remark: Callable[[str], None] = lambda _: None,
) -> tuple[Capture, Rig]:
    """All of a recording, and `rig` with what the recording itself states under it."""
    capture, rig = _capture(path, rig, tracker, remark)
    # Only a warning, since a lag can be found in any unit.
    if rig.settings("tracker").check_units and (doubt := doubt_of_poses(capture.poses, math.inf)):
        remark(doubt.text)
    return capture, rig


def _capture(
    path: Path, rig: Rig, tracker: Path | None, remark: Callable[[str], None]
) -> tuple[Capture, Rig]:
    refuse_special(path)
    if is_image_input(path):
        files = ImageFilesScan(path, tracker, rig)
        return files.capture(), files.rig
    if is_bag(path):
        from .foreign_bag import open_bag

        refuse_tracker_file(tracker)
        index = open_bag(path, rig, complete=False)
        for note in index.notes:
            remark(note)
        rig = index.rig().overlaid(rig)
        return index.capture(rig), rig
    images = SequenceFile(path)
    poses = SequenceFile(tracker) if tracker else images
    if not images.has_images:
        rig = stored_rig(images).overlaid(rig)
        poses = poses.rescaled(rig.settings("tracker").position_scale)
        return capture_of(rig, recorded_poses(poses, rig.settings("tracker")), (), tuple), rig
    scan = SequenceScan(images, poses, rig)
    return scan.capture(), scan.rig


def load_sweep(
    *paths: AnyPath,
    rig: Rig | None = None,
    tracker: AnyPath | None = None,
    sweeps: Sequence[int] = (),
) -> Sweep:
    """The placed frames of sequence files, bags, videos or folders of images.

    `tracker` holds the poses: a second sequence file, or a CSV file for a video or a folder.
    `sweeps` picks a bag's sweeps, from 1; by default its last.
    """
    return open_inputs(paths, rig or Rig(), tracker, sweeps).sweep


def reconstruct(
    *paths: AnyPath,
    rig: Rig | None = None,
    tracker: AnyPath | None = None,
    sweeps: Sequence[int] = (),
) -> Volume:
    """The volume of `load_sweep`'s frames. `rig` is laid over any settings in a bag."""
    inputs = open_inputs(paths, rig or Rig(), tracker, sweeps)
    return compound(inputs.sweep, inputs.rig.stage_values("compounding"))
