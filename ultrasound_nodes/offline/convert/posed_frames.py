"""A bag's images, each with the pose of its own moment, as a sequence file's header."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ...calibration.locator import FrameLocator
from ...core import drops
from ...core.arrays import Floats
from ...core.boundaries import Boundaries
from ...core.capture import Capture
from ...core.clock import to_ns
from ...core.images import ImageInfo
from ...core.poses import Pose
from ...formats import sequence_extras as extras
from ...formats.sequence_writer import sequence_fields
from ...formats.transform_chain import Link
from ...rig.rig import Rig
from ..sequence_settings import storable


@dataclass(frozen=True)
class Part:
    """A sweep with its settings. The number 0 stands for the frames outside every sweep."""

    number: int
    boundaries: Boundaries
    rig: Rig


def posed_fields(path: Path, capture: Capture, parts: Sequence[Part]) -> dict[str, str]:
    """The first of `parts` makes the volume. Without images, there is a frame for each pose."""
    chosen = parts[0]
    if capture.infos:
        stamps_ns = [info.stamp_ns for info in capture.infos]
        outside = replace(chosen, number=0)
        owners = [next((p for p in parts if t in p.boundaries), outside) for t in stamps_ns]
        poses, links = _at_images(capture, owners)
        per_frame = [
            {extras.SWEEP: str(part.number), extras.GEOMETRY: extras.encode_geometry(info)}
            for part, info in zip(owners, capture.infos, strict=True)
        ]
    else:
        stamps_ns = [tracked.stamp_ns for tracked in capture.poses]
        poses, links = [tracked.pose for tracked in capture.poses], []
        per_frame = [{} for _ in poses]
    if capture.poses:
        matrices = [pose.matrix if pose.valid else np.full((4, 4), np.nan) for pose in poses]
        # PLUS's usual frames, so that its usual configuration files fit.
        links += [
            Link("Probe", "Tracker", np.array(matrices)),
            Link("Reference", "Tracker", np.eye(4)),
        ]
        for fields, pose in zip(per_frame, poses, strict=True):
            fields |= {extras.POSE: extras.encode_pose(pose)} if pose.valid else {}

    # The lag and the image's geometry are in the frames now, and must not be applied twice.
    applied = chosen.rig.updated({"tracker_lag_s": 0, "auto_latency": False})
    stages = {node: applied.values(node) for node in ("calibration", "gating", "compounding")}
    header = {
        extras.VERSION_FIELD: str(extras.VERSION),
        extras.SWEEP: str(chosen.number),
        **({extras.REFERENCE_FRAME: capture.frame_id} if capture.frame_id else {}),
        **extras.setting_fields(storable(Rig(stages))),
    }
    has_images = bool(capture.infos)
    return header | sequence_fields(path, stamps_ns, links, has_images=has_images, extras=per_frame)


def _at_images(capture: Capture, owners: Sequence[Part]) -> tuple[list[Pose], list[Link]]:
    """The probe's pose at each image, and the transforms that say where the pixels lie on it."""
    rigs = {part.number: part.rig for part in owners}
    settings = {number: rig.settings("calibration") for number, rig in rigs.items()}
    locators = {number: FrameLocator(stated, capture.poses) for number, stated in settings.items()}
    poses, calibrations, crops = [], [], np.tile(np.eye(4), (len(owners), 1, 1))
    for info, part, crop in zip(capture.infos, owners, crops, strict=True):
        stated, locator = settings[part.number], locators[part.number]
        pose = locator.track.at(info.stamp_ns + to_ns(stated.tracker_lag_s))
        poses.append(Pose() if isinstance(pose, str) else pose)
        calibrations.append(_image_to_probe(locator, info))
        crop[:2, 3] -= info.offset_px
    links = (
        [Link("Image", "Probe", np.array(calibrations))] if np.isfinite(calibrations).any() else []
    )
    if crops[:, :2, 3].any():
        links.append(Link("Image", "CroppedImage", crops))
    return poses, links


def _image_to_probe(locator: FrameLocator, info: ImageInfo) -> Floats:
    """From pixels, or NaN where the calibration does not hold."""
    calibration = locator.calibration
    if calibration and locator.locate(info).drop_cause != drops.OTHER_DEPTH:
        if not calibration.has_spacing:
            calibration = replace(calibration, pixel_spacing_mm=info.pixel_spacing_mm)
        if calibration.has_spacing:
            return calibration.matrix
    return np.full((4, 4), np.nan)
