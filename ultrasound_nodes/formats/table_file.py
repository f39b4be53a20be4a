"""Columns of numbers as CSV."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from ..core.arrays import Array
from .atomic import replacing


def write_table(path: Path, columns: Mapping[str, Array]) -> None:
    with replacing(path) as file:
        rows = np.column_stack(list(columns.values()))
        np.savetxt(file, rows, "%.15g", ",", header=",".join(columns), comments="")
