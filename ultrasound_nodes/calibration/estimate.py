"""The protocol of calibration plugins, and what they give."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

from ..core.arrays import Floats
from ..core.capture import Capture
from .settings import CalibrationSettings


@dataclass(frozen=True, eq=False)
class Estimate:
    """A calibration that can be trusted. One that cannot is a CalibrationError instead."""

    # One or two sentences, with the uncertainty.
    summary: str
    # For --json: numbers, text and lists, named with their units.
    figures: Mapping[str, Any]
    # Draws the evidence on a matplotlib Figure.
    plot: Callable[[Any], None]
    # What the calibration file states, as "node.setting" and value.
    settings: Mapping[str, Any] = field(default_factory=dict)
    # Fixed transforms that it states, by (source, target).
    transforms: Mapping[tuple[str, str], Floats] = field(default_factory=dict)


class Calibrator(Protocol):
    def estimate(self, capture: Capture, known: CalibrationSettings) -> Estimate:
        """Raise CalibrationError, saying how to scan instead, if the result would be doubtful."""
