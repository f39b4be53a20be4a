"""ultrasound calibrate, one subcommand a file."""

import click

from ..lazy_group import LazyGroup


@click.group(
    "calibrate", cls=LazyGroup.of(__name__, "latency", "probe", "pivot", "phantom", "beamwidth")
)
def command() -> None:
    """Find a rig's latency, probe calibration or beam width."""
