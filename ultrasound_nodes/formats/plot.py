"""Plots as PNG files."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from .atomic import replacing


def write_plot(draw: Callable[[Any], None], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 4.5), dpi=100, layout="constrained")
    draw(figure)
    with replacing(path) as file:
        figure.savefig(file, format="png")
