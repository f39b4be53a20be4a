"""Probe calibration from a phantom of N-shaped wires."""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats
from ...core.capture import Capture
from ...core.errors import CalibrationError
from ...core.geometry import is_rigid
from ...core.settings import setting
from ..estimate import Estimate
from ..settings import CalibrationSettings
from .fit import plane_of
from .method import LEAST_POSES, ProbeMethod
from .nwire_labels import Labeller, Labelling
from .nwire_phantom import Phantom
from .views import views_of

_ADVICE = "Slide the probe along and across the wires, raise and lower it, and tilt it."
_SPARE_DOTS = 8
# Of the views with three dots or more, the share in which an N must be found.
_LEAST_EXPLAINED = 0.4


@dataclass(frozen=True)
class NWire(ProbeMethod):
    """Image to probe, from a registered phantom of N-shaped wires."""

    wires: tuple[float, ...] = setting(
        (), "x, y and z of both ends of each wire, three wires to an N.", unit="mm"
    )
    phantom_frame: str = setting("Phantom", "The frame that the wires are given in.")

    def estimate(self, capture: Capture, known: CalibrationSettings) -> Estimate:
        labeller = self._labeller(capture, known)
        self._require_poses(labeller.views.poses, _ADVICE)
        labelling, is_ambiguous = labeller.search()
        if labelling is None or not _explains(labelling, labeller):
            raise CalibrationError(
                "The images do not show the phantom's N's where any one calibration would put "
                "them. Check the phantom's definition and registration, and the latency. Keep all "
                f"wires in view as separate dots. {_ADVICE}"
            )
        warnings = _absence_warnings(labelling, labeller)
        if is_ambiguous:
            raise CalibrationError(
                "The poses are too alike to fix the transform: a mirrored labelling of the wires "
                f"fits as well. {_ADVICE}"
            )
        seen, views = labeller.sightings(labelling), labeller.views
        fit = self._fitted(seen, labelling.plane, views, _ADVICE, is_point_unknown=False)
        return self._report(seen, fit, views, warnings)

    def validation_errors(
        self, estimate: Estimate, capture: Capture, known: CalibrationSettings
    ) -> Floats:
        plane = plane_of(estimate.figures["image_to_probe"])
        labeller = self._labeller(capture, known)
        # Labels come from a refit to this scan, so points are not picked for agreeing with `plane`.
        labelling = labeller.refined(plane)
        if not _explains(labelling, labeller, least_views=1):
            return np.empty(0)
        return labeller.sightings(labelling).errors_mm(plane)

    def _labeller(self, capture: Capture, known: CalibrationSettings) -> Labeller:
        phantom = Phantom.of(self.wires)
        views = views_of(capture, known, self.clip_rectangle, 6 * len(phantom) + _SPARE_DOTS)
        registration = capture.fixed(self.phantom_frame, capture.frame_id)
        if registration is None or not is_rigid(registration):
            raise CalibrationError(
                f"There is no rigid transform from {self.phantom_frame} to {capture.frame_id}. "
                "Register the phantom with `ultrasound calibrate phantom`, and give its file too."
            )
        return Labeller(views, phantom, registration)


def _absence_warnings(labelling: Labelling, labeller: Labeller) -> list[str]:
    is_absent = labeller.absent_patterns(labelling)
    numbers = ", ".join(str(index + 1) for index in np.flatnonzero(is_absent))
    problem = (
        f"These N's are not where the others put them: {numbers}. Check the wiring against the "
        "phantom's definition, and that the gain shows every wire."
    )
    if is_absent.sum() >= (labelling.is_seen.any(axis=0) & ~is_absent).sum():
        raise CalibrationError(problem)
    return [f"Warning: {problem}"] if numbers else []


def _explains(labelling: Labelling, labeller: Labeller, least_views: int = LEAST_POSES) -> bool:
    with_dots = ((labeller.views.brightness > 0).sum(axis=1) >= 3).sum()
    return labelling.is_seen.any(axis=1).sum() >= max(least_views, _LEAST_EXPLAINED * with_dots)
