"""ultrasound recover"""

from pathlib import Path

import click

from ..core.errors import SettingError
from ..formats.bag import STORAGES
from ..formats.kinds import is_bag, is_storage_file
from ..offline.convert.recover import recover_bag
from .options import PATH, json_option
from .output import once_counted, progress_bar, show


@click.command("recover")
@click.argument("bag", type=PATH)
@click.option("-o", "--output", type=PATH, required=True, help="The new bag folder.")
@click.option(
    "--storage",
    type=click.Choice(list(STORAGES)),
    default="mcap",
    show_default=True,
    help="The new bag's format.",
)
@json_option
def command(bag: Path, output: Path, storage: str, as_json: bool) -> None:
    """Copy an interrupted or damaged bag into a standard, indexed one, for other tools.

    BAG is not changed. The other commands read it as it is.
    """
    bag.stat()
    if not is_bag(bag):
        raise SettingError(f"{bag} is not a bag. Name a bag's folder, or a .mcap or .db3 file.")
    if is_storage_file(output) or bag.resolve() in output.resolve().parents:
        raise SettingError(f"Name a new folder outside {bag} in place of {output}.")
    with progress_bar("Copying", None, " messages") as bar:
        copied = recover_bag(bag, output, storage, once_counted(bar))
    show(
        {"output": str(output), "messages": copied}, f"Wrote {output}: {copied} messages.", as_json
    )
