"""A bag to a sequence file."""

import contextlib
import itertools
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.boundaries import Boundaries
from ...core.capture import Capture
from ...core.errors import CalibrationError, FormatError, SettingError
from ...formats import topics
from ...formats.atomic import put_in_place
from ...formats.bag import BagReader
from ...formats.raster_copy import write_frames
from ...formats.sequence import SequenceFile
from ...formats.sequence_extras import SIDE_FILE
from ...rig.rig import Rig
from ..bag_sweep import BagIndex
from ..foreign_bag import ForeignIndex, open_bag
from ..sequence_settings import rig_of, storable
from . import foreign, original, side_file
from .posed_frames import Part, posed_fields
from .staging import Converted, Progress, staged, topics_besides


def bag_to_sequence(
    path: Path, output: Path, rig: Rig, tracker: Path | None, sweep: int | None, progress: Progress
) -> Converted:
    """`tracker` is written, for a bag that was made from two files."""
    with BagReader(path) as bag:
        header = original.read_header(bag)
        files = len(header["files"]) if header else 0
        if tracker and files != 2:
            raise SettingError(f"{path} was not made from two sequence files. Leave out --tracker.")
        outputs = [output, tracker] if tracker else [output]
        if header and files == len(outputs) and sweep is None:
            done = _restore(bag, header, outputs, rig, progress)
        else:
            done = _convert(bag, output, rig, sweep, progress)
        if files > len(outputs):
            done.notes.append("This bag was made from two files. --tracker FILE writes both again.")
    return done


def _restore(
    bag: BagReader, header: dict[str, Any], outputs: list[Path], rig: Rig, progress: Progress
) -> Converted:
    frames = header["files"][0]["shape"][0]
    step, settings = progress(frames), storable(rig_of(header["settings"]).overlaid(rig))
    with contextlib.ExitStack() as stack:
        drafts = [stack.enter_context(staged(output)) for output in outputs]
        original.write_original(bag, header["files"][0], original.PIXELS, drafts[0], settings, step)
        for description, draft in zip(header["files"][1:], drafts[1:], strict=True):
            original.write_original(bag, description, original.TRACKER_PIXELS, draft, {}, int)
        for draft, output in zip(drafts, outputs, strict=True):
            put_in_place(draft, output)
    made = (topics.POSE, topics.IMAGE, topics.IMAGE_INFO, topics.DOPPLER, topics.CALIBRATION)
    others = topics_besides(bag, (*made, topics.SETTINGS, topics.SWEEP, *original.ORIGINAL_TOPICS))
    return Converted(frames, restored=True, topics_left_out=others)


def _convert(
    bag: BagReader, output: Path, overrides: Rig, sweep: int | None, progress: Progress
) -> Converted:
    try:
        index = open_bag(bag.path, overrides)
    except (CalibrationError, FormatError):
        # What gives no volume yet can still be converted. Any other problem is raised again.
        index = open_bag(bag.path, overrides, complete=False)
    capture = index.capture(index.rig().overlaid(overrides))
    if not (capture.infos or capture.poses):
        raise FormatError(
            f"{bag.path} holds no usable image or pose. Check it with ultrasound info."
        )
    parts, notes = _parts(index, capture, overrides, sweep)
    side = side_file.side_path(output)
    checksums: dict[int, int] = {}
    with staged(output) as draft:
        fields = {SIDE_FILE: side.name} | posed_fields(draft, capture, parts)
        _write_images(draft, capture, fields, checksums, progress(len(capture.infos)))
        sequence = SequenceFile(draft)
        if isinstance(index, ForeignIndex):
            recorded = foreign.as_recorded(index, parts[0].rig, capture, sequence)
            left_out, remarks = foreign.left_out(bag, index, capture)
        else:
            recorded = bag.raw(side_file.CARRIED)
            left_out, remarks = topics_besides(bag, side_file.CARRIED), []
        rest = side_file.hollowed(bag, recorded, checksums)
        side_file.write_side_file(draft.with_name(side.name), sequence, rest)
        put_in_place(draft.with_name(side.name), side)
        put_in_place(draft, output)
    if len({info.shape for info in capture.infos}) > 1:
        notes.append("The images differ in size. PLUS will see the smaller ones padded with black.")
    return Converted(sequence.frame_count, False, side, left_out, [*index.notes, *notes, *remarks])


def _parts(
    index: BagIndex, capture: Capture, overrides: Rig, sweep: int | None
) -> tuple[list[Part], list[str]]:
    """The sweep that makes the volume, then the others; and remarks."""
    numbers = [] if sweep is None else [sweep]
    chosen = index.chosen(numbers)[0] if capture.infos or numbers else Boundaries(0)
    number = index.sweeps.index(chosen) + 1 if index.sweeps and capture.infos else 1
    rig, notes = index.rig(chosen).overlaid(overrides), []
    if not capture.poses:
        notes.append("The bag gives no poses, so the sequence has none.")
    if capture.infos and not rig.settings("calibration").is_calibrated:
        notes.append("There is no calibration. Give --config here, or to reconstruct.")
    elif capture.infos and capture.poses and rig.settings("compounding").auto_latency:
        placed = index.sweep(chosen, overrides)
        notes += placed.notes
        if placed.found_lag_s is not None:
            rig = rig.updated({"tracker_lag_s": placed.found_lag_s})
    if len(index.sweeps) > 1:
        notes.append(
            f"All {len(index.sweeps)} sweeps are in the file. reconstruct uses sweep {number} "
            "(--sweep picks another), and PLUS uses every frame."
        )
    others = [
        Part(other, boundaries, index.rig(boundaries).overlaid(overrides))
        for other, boundaries in enumerate(index.sweeps, 1)
        if other != number
    ]
    return [Part(number, chosen, rig), *others], notes


def _write_images(
    path: Path,
    capture: Capture,
    fields: dict[str, str],
    checksums: dict[int, int],
    step: Callable[[], object],
) -> None:
    """Fills `checksums`, by stamp."""
    if not capture.infos:
        write_frames(path, (len(capture.poses), 0, 0, 1), np.dtype(np.uint8), (), fields)
        return
    rows, columns = (max(info.shape[axis] for info in capture.infos) for axis in (0, 1))
    images = capture.images()
    first = next(images)
    dtype = first[1].dtype

    def padded() -> Iterator[Array]:
        for info, pixels in itertools.chain([first], images):
            if pixels.dtype != dtype:
                raise FormatError(
                    "The bag mixes 8-bit and 16-bit images, and a sequence has one pixel type. "
                    "Split the bag where the type changes."
                )
            checksums[info.stamp_ns] = zlib.crc32(pixels.data)
            step()
            yield np.pad(pixels, [(0, rows - info.shape[0]), (0, columns - info.shape[1])])

    write_frames(path, (len(capture.infos), rows, columns, 1), dtype, padded(), fields)
