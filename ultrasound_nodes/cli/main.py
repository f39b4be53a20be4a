"""The entry point."""

import os
import signal
import sys

import click

from .. import __version__
from ..core.errors import REPORTED_ERRORS, describe
from .lazy_group import LazyGroup

COMMANDS = (
    "demo", "run", "replay", "call", "reconstruct", "calibrate", "beats", "lumen",
    "slice", "report", "evaluate", "simulate", "convert", "recover",
    "info", "plugins",
)  # fmt: skip


@click.group(
    cls=LazyGroup.of(__package__, *COMMANDS),
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(__version__)
def ultrasound() -> None:
    """Tracked 3D ultrasound. Research software, not a medical device."""


def main() -> None:
    # NumPy's idle BLAS threads would spin on the cores that the kernels need.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # So that a half-written file is removed, as after Ctrl-C.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        sys.exit(ultrasound.main(prog_name="ultrasound", standalone_mode=False))
    except click.ClickException as error:
        error.show()
        sys.exit(2)
    except click.Abort:
        sys.exit(130)
    except REPORTED_ERRORS as error:
        click.echo(f"Error: {describe(error)}", err=True)
        sys.exit(2)
