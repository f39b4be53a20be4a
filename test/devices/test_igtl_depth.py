"""A wire must stay in its place when the depth changes behind an OpenIGTLink server."""

import itertools

import numpy as np
import pytest
from support.igtl_wire import SteppingClock, image, playing, transform
from support.screens import WIRE_MM, bright_centre_mm, wire_screen

from ultrasound_nodes.calibration.locator import FrameLocator
from ultrasound_nodes.calibration.settings import CalibrationSettings
from ultrasound_nodes.core.images import to_grey
from ultrasound_nodes.core.sweep import place
from ultrasound_nodes.devices.igtl.imager import IgtlImager
from ultrasound_nodes.devices.igtl.tracker import IgtlTracker
from ultrasound_nodes.devices.settings import ImagerSettings, TrackerSettings

FACE_PX = (159.5, 30)
SPACINGS_MM = (0.2, 0.3, 0.2)
# At the first depth, and so also in the frame of the probe's marker.
FACE_MM = (159.5 * 0.2, 30 * 0.2)
IN_PLACE = pytest.approx(np.add(FACE_MM, WIRE_MM), abs=0.2)
RIGID = CalibrationSettings(image_to_probe_rigid=tuple(np.eye(4).ravel()))
SCALED = CalibrationSettings(image_to_probe=tuple(np.diag([0.2, 0.2, 1, 1]).ravel()))


def as_plus_sends(spacing_mm, stamp_s, first_row):
    """PLUS's ImageToTransducer scales about the probe's face."""
    to_reference = np.diag([spacing_mm, spacing_mm, spacing_mm, 1])
    to_reference[:2, 3] = FACE_MM - np.multiply(FACE_PX, spacing_mm)
    pixels = to_grey(wire_screen(spacing_mm, 0))
    pixels[:20], pixels[:, :60], pixels[:, 280:] = 0, 0, 0
    return (
        image(pixels[first_row:], stamp_s, to_reference)
        + transform("ImageToReference", to_reference, stamp_s)
        + transform("ProbeToReference", np.eye(4), stamp_s, TransformStatus="OK")
    )


def wires(calibration, probe_frame="Probe", first_row=0, **settings):
    """Per image, where the wire lies or why the image is dropped."""
    sent = b"".join(as_plus_sends(mm, t, first_row) for t, mm in enumerate(SPACINGS_MM, 1))
    with playing(sent) as port:
        tracker = IgtlTracker(port=port, timeout_s=60)
        poses = tracker.poses(TrackerSettings(probe_frame=probe_frame), SteppingClock())
        locator = FrameLocator(calibration, list(itertools.islice(poses, len(SPACINGS_MM))))
    with playing(sent) as port:
        imager = IgtlImager(port=port, timeout_s=60, **settings)
        images = imager.images(ImagerSettings(), SteppingClock())
        images = list(itertools.islice(images, len(SPACINGS_MM)))
    placed = [(place(each.info, locator.locate(each.info)), each.pixels) for each in images]
    return [at if isinstance(at, str) else bright_centre_mm(at, seen)[:2] for at, seen in placed]


def test_the_images_own_pose_follows_the_depth():
    assert wires(RIGID, probe_frame="Image") == [IN_PLACE] * 3


def test_a_calibration_with_its_own_scale_holds_at_one_depth():
    assert wires(SCALED) == [IN_PLACE, "other_depth", IN_PLACE]


@pytest.mark.parametrize("face", [{"face_px": FACE_PX}, {"first_row": FACE_PX[1]}])
def test_a_stated_face_stays_in_place_under_a_rigid_calibration(face):
    assert wires(RIGID, face_mm=FACE_MM, **face) == [IN_PLACE] * 3
