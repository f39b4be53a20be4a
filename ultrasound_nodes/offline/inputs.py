"""Recordings of any kind as sweeps and volumes."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from ..compounding.pipeline import compound
from ..core.capture import Capture
from ..core.errors import SettingError
from ..core.sweep import Sweep, joined
from ..core.volume import Volume
from ..devices.playback import recorded_poses
from ..formats.kinds import is_bag
from ..formats.sequence import SequenceFile
from ..rig.rig import Rig
from .captures import capture_of
from .sequence_sweep import SequenceScan

AnyPath = str | os.PathLike[str]


@dataclass(frozen=True)
class Inputs:
    """The frames, the rig with any bag's settings under it, and remarks for the user."""

    sweep: Sweep
    rig: Rig
    notes: list[str]


def open_inputs(
    paths: Iterable[AnyPath], rig: Rig, tracker: AnyPath | None, sweeps: Sequence[int]
) -> Inputs:
    parts, notes, recorded = [], [], Rig()
    for path in map(Path, paths):
        path.stat()
        if is_bag(path):
            from .bag_sweep import BagIndex

            if tracker:
                raise SettingError(
                    "--tracker goes with a sequence file; a bag holds its own poses."
                )
            index = BagIndex(path)
            chosen = index.chosen(sweeps)
            parts += [index.sweep(boundaries, rig) for boundaries in chosen]
            if not recorded.values("compounding"):
                recorded = index.rig(chosen[-1])
            elif recorded.values("compounding") != index.rig().values("compounding"):
                notes.append(f"{path} has other compounding settings. The first bag's were used.")
            if len(index.sweeps) > 1 and not sweeps:
                count = len(index.sweeps)
                notes.append(
                    f"{path} holds {count} sweeps. This is the last; --sweep picks others."
                )
        elif sweeps:
            raise SettingError("--sweep goes with a bag; a sequence file is one sweep.")
        else:
            images = SequenceFile(path)
            poses = SequenceFile(Path(tracker)) if tracker else images
            parts.append(SequenceScan(images, poses, rig).sweep())
    if not parts:
        raise SettingError("There is no input. Give a sequence file or a bag.")
    sweep = joined(parts)
    return Inputs(sweep, recorded.overlaid(rig), [*notes, *sweep.notes])


def open_capture(path: Path, rig: Rig, tracker: Path | None = None) -> tuple[Capture, Rig]:
    """All of a sequence file or a bag, and `rig` with what the recording itself states under it."""
    path.stat()
    if is_bag(path):
        from .bag_sweep import BagIndex

        index = BagIndex(path, complete=False)
        rig = index.rig().overlaid(rig)
        return index.capture(rig), rig
    images = SequenceFile(path)
    poses = SequenceFile(tracker) if tracker else images
    if not images.has_images:
        return capture_of(rig, recorded_poses(poses, rig.settings("tracker")), (), tuple), rig
    scan = SequenceScan(images, poses, rig)
    return scan.capture(), scan.rig


def load_sweep(
    *paths: AnyPath,
    rig: Rig | None = None,
    tracker: AnyPath | None = None,
    sweeps: Sequence[int] = (),
) -> Sweep:
    """The placed frames of sequence files or bags.

    `tracker` is a second sequence file that holds the poses. `sweeps` picks a bag's sweeps,
    from 1; by default its last.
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
