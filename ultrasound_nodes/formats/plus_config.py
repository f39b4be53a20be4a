"""A PLUS device-set file as rig settings."""

from pathlib import Path
from typing import Any

import numpy as np

from ..core.errors import FormatError
from .input_files import named_file
from .plus_phantom import calibrator_settings
from .plus_xml import PlusElement
from .transform_chain import Link, TransformGraph

_METHODS = {"NEAREST_NEIGHBOR": "nearest", "LINEAR": "trilinear"}
_MODES = {"MEAN": "mean", "MAXIMUM": "maximum", "LATEST": "latest", "IMPORTANCE_MASK": "mean"}
_OPTIMIZATIONS = dict.fromkeys(("NONE", "PARTIAL", "FULL", "GPU_ACCELERATION_OPENCL"))
_CUBE = {"Size": "sizes", "MinimumKnownVoxelsRatio": "min_known_ratio"}
_FILLERS = {
    "STICK": ("sticks", {"StickLengthLimit": "max_length", "NumberOfSticksToUse": "count"}),
    "NEAREST_NEIGHBOR": ("cube_mean", _CUBE),
    "DISTANCE_WEIGHT_INVERSE": ("distance_mean", _CUBE),
    "GAUSSIAN": ("gaussian_mean:by_accumulation=false", _CUBE | {"Stdev": "sigma"}),
    "GAUSSIAN_ACCUMULATION": ("gaussian_mean:by_accumulation=true", _CUBE | {"Stdev": "sigma"}),
}
_DEFAULT_FAN_RADIUS_PX = 500.0


def read_plus_config(path: Path) -> dict[str, dict[str, Any]]:
    """Settings by node, from the transforms, the reconstruction, the scan and the phantom."""
    root = PlusElement.read(path)
    root.refuse_misspelt_elements("CoordinateDefinitions", "VolumeReconstruction")
    root.refuse_misspelt_elements("ScanConversion", "HoleFillingElement", deep=True)
    definitions = root.find("CoordinateDefinitions")
    for group in definitions:
        group.refuse_misspelt_elements("Transform")
    links = [_link(element) for group in definitions for element in group.find("Transform")]
    found = root.find("VolumeReconstruction", deep=False) or root.find("VolumeReconstruction")
    calibration = calibrator_settings(root)
    if not (definitions or found or root.find("PhantomDefinition")):
        raise FormatError(f"{path} has neither CoordinateDefinitions nor VolumeReconstruction.")
    if len(found) > 1:
        raise FormatError(f"{path} has {len(found)} VolumeReconstruction elements. Keep one.")

    tracker: dict[str, Any] = {"fixed_transforms": [link.as_text() for link in links]}
    sections: dict[str, dict[str, Any]] = {"tracker": tracker}
    for element in found:
        tracker |= _stated(
            image_frame=element.text("ImageCoordinateFrame"),
            reference_frame=element.text("ReferenceCoordinateFrame"),
        )
        sections |= {"us_image": _region(element), "compounding": _compounding(element)}
        element.refuse_unread()

    for element in root.find("ScanConversion")[:1]:
        sections["us_image"] = _scan_conversion(element) | sections.get("us_image", {})
        element.refuse_misspelt()

    # A calibration of the cropped image needs the sequence's crop, so it stays a fixed transform.
    image_frame = tracker.get("image_frame", "Image")
    image_to_probe = TransformGraph(links).chain(image_frame, "Probe")
    if image_to_probe is not None and image_frame.lower() != "croppedimage":
        calibration["image_to_probe"] = image_to_probe.ravel().tolist()
    return sections | _stated(calibration=calibration)


def _stated(**values: Any) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value}


def _link(element: PlusElement) -> Link:
    matrix = element.numbers("Matrix", 16)
    if not all([matrix, element.text("From"), element.text("To")]):
        element.refuse_misspelt(0.7)
        raise FormatError(f"{element.path}: each Transform needs From, To and Matrix.")
    return Link(element.text("From"), element.text("To"), np.reshape(matrix, (4, 4)))


def _renamed(element: PlusElement, name: str, old_name: str, count: int) -> list[float]:
    old = element.numbers(old_name, count)
    return element.numbers(name, count) or old


def _region(element: PlusElement) -> dict[str, Any]:
    origin = element.numbers("ClipRectangleOrigin", 2) or [0, 0]
    size = element.numbers("ClipRectangleSize", 2)
    angles = _renamed(element, "FanAnglesDeg", "FanAngles", 2)
    fan_origin = _renamed(element, "FanOriginPixel", "FanOrigin", 2)
    inner = element.numbers("FanRadiusStartPixel", 1) or [0.0]
    outer = _renamed(element, "FanRadiusStopPixel", "FanDepth", 1) or [_DEFAULT_FAN_RADIUS_PX]
    if element.is_on("EnableFanAnglesAutoDetect"):
        raise element.error("EnableFanAnglesAutoDetect", "is not supported; state FanAnglesDeg")
    element.text("FanAnglesAutoDetectBrightnessThreshold")
    element.text("FanAnglesAutoDetectFilterRadiusPixel")
    return _stated(
        # PLUS includes the pixel at origin + size.
        clip_rectangle=[*origin, size[0] + 1, size[1] + 1] if size and min(size) > 0 else None,
        fan_angles_deg=angles,
        fan_origin_px=fan_origin,
        fan_radii_px=angles and inner + outer,
    )


def _scan_conversion(element: PlusElement) -> dict[str, Any]:
    image = _stated(
        scan_image_size=element.numbers("OutputImageSizePixel", 2),
        scan_centre_px=element.numbers("TransducerCenterPixel", 2),
        pixel_spacing_mm=element.numbers("OutputImageSpacingMmPerPixel", 2),
    )
    if not element.choice("TransducerGeometry", {"LINEAR": False, "CURVILINEAR": True}, False):
        return image | _stated(
            scan_depth_mm=element.text("ImagingDepthMm"),
            scan_width_mm=element.text("TransducerWidthMm"),
        )
    start, stop = (sum(element.numbers(name, 1)) for name in ("RadiusStartMm", "RadiusStopMm"))
    angles = element.numbers("ThetaStartDeg", 1) + element.numbers("ThetaStopDeg", 1)
    if centre := image.get("scan_centre_px"):
        # For curved probes, PLUS counts x from the first pixel's edge.
        centre[0] -= 0.5
    return image | _stated(scan_radius_mm=start, scan_depth_mm=stop - start, scan_angles_deg=angles)


def _compounding(element: PlusElement) -> dict[str, Any]:
    spacing = element.numbers("OutputSpacing", 3)
    origin, size = element.numbers("OutputOrigin", 3), None
    extent = np.array(element.numbers("OutputExtent", 6))
    if extent.any():
        first = extent[::2] * (spacing or 0)
        origin, size = (first + (origin or 0)).tolist(), (extent[1::2] - extent[::2] + 1).tolist()
    elif not any(origin):
        # PLUS writes zeros for a grid that it has yet to compute.
        origin = []

    old_mode = element.choice("Compounding", {"ON": "mean", "OFF": "latest"}, "mean")
    calculations = {"WEIGHTED_AVERAGE": old_mode, "MAXIMUM": "maximum"}
    old_mode = element.choice("Calculation", calculations, old_mode)
    element.choice("Optimization", _OPTIMIZATIONS, None)
    if element.is_on("RecomputeOutputSpacing"):
        raise element.error("RecomputeOutputSpacing", "is not supported; remove it")
    importance_image = element.text("ImportanceMaskFilename")
    if element.text("CompoundingMode").upper() != "IMPORTANCE_MASK":
        importance_image = ""
    elif not importance_image:
        element.refuse_misspelt()
        raise element.error("CompoundingMode", "needs an ImportanceMaskFilename")
    else:
        mask = named_file(element.path, importance_image, "importance mask")
        importance_image = str(mask.absolute())
    return _stated(
        importance_image=importance_image,
        reject_below=max([*element.numbers("PixelRejectionThreshold", 1), 0]),
        spacing_mm=spacing,
        origin_mm=origin,
        size=size,
        method=element.choice("Interpolation", _METHODS, "nearest"),
        mode=element.choice("CompoundingMode", _MODES, old_mode),
        keep_every=element.text("SkipInterval"),
        threads=element.text("NumberOfThreads"),
        fill=_fillers(element) if element.is_on("FillHoles") else ["none"],
    )


def _fillers(element: PlusElement) -> list[str]:
    choices = []
    for filler in element.find("HoleFillingElement"):
        name, settings = filler.choice("Type", _FILLERS, ("", {}))
        if not name:
            filler.refuse_misspelt(0.7)
            raise filler.error("Type", "is missing")
        options = [f"{ours}={v}" for theirs, ours in settings.items() if (v := filler.text(theirs))]
        if name == "cube_mean" and (size := filler.numbers("Size", 1)):
            if not size[0] > 0:
                raise filler.error("Size", "must be 3 or more")
            # PLUS grows this cube up to its size.
            options.append("sizes=" + " ".join(map(str, range(3, int(min(size[0], 99)) + 1, 2))))
        filler.refuse_unread()
        choices.append(":".join([name, *options]))
    if not choices:
        raise element.error("FillHoles", "needs a HoleFilling element with a HoleFillingElement")
    return choices
