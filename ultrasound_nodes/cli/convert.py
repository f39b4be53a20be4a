"""ultrasound convert"""

from pathlib import Path

import click

from ..core.errors import SettingError
from ..formats.kinds import is_bag
from ..formats.raster_header import RASTER_SUFFIXES
from ..formats.sequence_writer import SEQUENCE_OUTPUT_SUFFIXES
from ..offline.convert.to_bag import sequence_to_bag
from ..offline.convert.to_sequence import bag_to_sequence
from ..rig.rig import Rig
from .options import PATH, VOLUME_FLAGS, bag_options, json_option, rig_options
from .output import check_outputs, once_counted, progress_bar, remark, show

_FLAGS = {flag: name for flag, name in VOLUME_FLAGS.items() if flag != "threads"}
_NOT_FOLDERS = (*RASTER_SUFFIXES, ".mcap", ".db3", ".bag", ".nii", ".gz")


@click.command("convert")
@click.argument("source", type=PATH, metavar="INPUT")
@click.argument("target", type=PATH, metavar="[OUTPUT]", required=False)
@click.option("-o", "--output", type=PATH, help="A sequence (.mha, .nrrd), or a new bag folder.")
@click.option(
    "--tracker",
    type=PATH,
    metavar="FILE",
    help="A second sequence, of poses: read with the first, or written again from their bag.",
)
@click.option(
    "--sweep", type=int, help="The bag's sweep that makes the volume, from 1. [default: its last]"
)
@bag_options
@rig_options(_FLAGS | {"storage": "storage"})
@json_option
def command(
    source: Path,
    target: Path | None,
    output: Path | None,
    tracker: Path | None,
    sweep: int | None,
    overrides: Rig,
    as_json: bool,
) -> None:
    """Turn a PLUS sequence file into a bag, or a bag into a sequence file, without loss.

    What a sequence has no place for goes into OUTPUT.rest.mcap. Keep that to convert back.
    """
    if (target and output) or not (output := output or target):
        raise SettingError("Name one output: convert INPUT -o OUTPUT, or convert INPUT OUTPUT.")
    source.stat()
    _check(source, output, tracker, sweep)
    with progress_bar("Converting", None) as bar:
        if is_bag(source):
            done = bag_to_sequence(source, output, overrides, tracker, sweep, once_counted(bar))
        else:
            done = sequence_to_bag(source, output, overrides, tracker, once_counted(bar))

    if done.topics_left_out:
        done.notes.append(f"These topics are left out: {', '.join(done.topics_left_out)}.")
    for note in done.notes:
        remark(note)
    result = {
        "output": str(output),
        "kind": "sequence" if is_bag(source) else "bag",
        "frames": done.frames,
        "restored": done.restored,
        "side_file": done.side_file and str(done.side_file),
        "topics_left_out": done.topics_left_out,
        "notes": done.notes,
    }
    text = f"Wrote {output}: {done.frames} frames."
    if done.restored:
        text += f" It is the {result['kind']} that {source} was made from."
    elif done.side_file:
        text += f" The rest of the bag is in {done.side_file}; keep it to convert back."
    show(result, text, as_json)


def _check(source: Path, output: Path, tracker: Path | None, sweep: int | None) -> None:
    if not is_bag(source):
        if output.suffix.lower() in _NOT_FOLDERS:
            raise SettingError(f"A sequence becomes a bag. Name a new folder in place of {output}.")
        if sweep is not None:
            raise SettingError("--sweep goes with a bag; a sequence file is one sweep.")
        check_outputs([output], [source, tracker], bag=output)
        return
    for path in filter(None, (output, tracker)):
        if path.suffix.lower() not in SEQUENCE_OUTPUT_SUFFIXES or path.is_dir():
            raise SettingError(
                f"A bag becomes a sequence. Name a .mha or .nrrd file in place of {path}."
            )
    check_outputs([output, tracker], [source])
