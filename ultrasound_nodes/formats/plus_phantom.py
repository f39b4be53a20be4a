"""PLUS's PhantomDefinition and Segmentation, as settings of the calibration plugins."""

import contextlib
import math
from typing import Any

from ..core.errors import FormatError
from .plus_xml import PlusElement

_FRAME_OWNERS = {
    "nwire": ("vtkPlusProbeCalibrationAlgo", "vtkProbeCalibrationAlgo"),
    "landmarks": ("vtkPlusPhantomLandmarkRegistrationAlgo", "vtkPhantomLandmarkRegistrationAlgo"),
}


def calibrator_settings(root: PlusElement) -> dict[str, Any]:
    """A damaged part is left out whole: the file may be wanted for something else."""
    settings: dict[str, Any] = {}
    for read in (_wires, _landmarks, _clip_rectangle, _approximate_spacing, _phantom_frames):
        with contextlib.suppress(FormatError):
            settings |= {name: value for name, value in read(root).items() if value}
    return settings


def _required(element: PlusElement, name: str, count: int) -> list[float]:
    numbers = element.numbers(name, count)
    if not numbers or not all(map(math.isfinite, numbers)):
        raise element.error(name, f"must hold {count} numbers")
    return numbers


def _in_phantom(root: PlusElement, tag: str) -> list[PlusElement]:
    return [item for phantom in root.find("PhantomDefinition")[:1] for item in phantom.find(tag)]


def _wires(root: PlusElement) -> dict[str, Any]:
    typed = [item for item in _in_phantom(root, "Pattern") if item.text("Type").lower() == "nwire"]
    numbers = []
    for pattern in typed + _in_phantom(root, "NWire"):
        if len(wires := pattern.find("Wire")) != 3:
            return {}
        for wire in wires:
            numbers += _required(wire, "EndPointFront", 3) + _required(wire, "EndPointBack", 3)
    return {"nwire.wires": numbers}


def _landmarks(root: PlusElement) -> dict[str, Any]:
    positions = [_required(item, "Position", 3) for item in _in_phantom(root, "Landmark")]
    return {"landmarks.positions": [number for position in positions for number in position]}


def _clip_rectangle(root: PlusElement) -> dict[str, Any]:
    for element in root.find("Segmentation")[:1]:
        size = _required(element, "ClipRectangleSize", 2)
        if min(size) >= 1:
            numbers = _required(element, "ClipRectangleOrigin", 2) + size
            return _for_probe_methods("clip_rectangle", [round(number) for number in numbers])
    return {}


def _approximate_spacing(root: PlusElement) -> dict[str, Any]:
    for element in root.find("Segmentation")[:1]:
        spacing_mm = _required(element, "ApproximateSpacingMmPerPixel", 1)[0]
        return _for_probe_methods("approximate_spacing_mm", max(spacing_mm, 0))
    return {}


def _for_probe_methods(name: str, value: Any) -> dict[str, Any]:
    return {f"{plugin}.{name}": value for plugin in ("nwire", "crosswire")}


def _phantom_frames(root: PlusElement) -> dict[str, Any]:
    return {
        f"{plugin}.phantom_frame": element.text("PhantomCoordinateFrame")
        for plugin, tags in _FRAME_OWNERS.items()
        for tag in tags
        for element in root.find(tag)
    }
