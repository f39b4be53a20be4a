"""The limb as a scene of the simulated rig: one recording that goes from lane to lane."""

import numpy as np

from ...core.arrays import Array
from ...core.poses import Pose
from ..motion import hand_progress, robot_progress
from ..scenes import LIMB_LANES
from ..settings import SimulationSettings
from .limb import Limb
from .probe import Probe

# More would reach round a thin limb.
_MOST_LANES = 7
# The share of a pass, at each end, that is spent moving across to the next lane.
_STRAFE = 0.07
# Once, the probe goes back: between these shares of its pass's time, by this share of its length.
_LOOP_TIMES, _LOOP_LENGTH = (0.44, 0.56), 0.08


class LimbScene:
    """Times are seconds from the start of the first pass."""

    def __init__(self, settings: SimulationSettings) -> None:
        self._settings = settings
        self._lane_count = min(settings.passes or LIMB_LANES, _MOST_LANES)
        self._progress = robot_progress if settings.motion == "robot" else hand_progress
        self.limb = Limb(
            settings.seed,
            Probe(settings.probe_shape, settings.image_size, settings.pixel_mm),
            lanes=self._lane_count,
            model=settings.pressing,
            indentations_mm=settings.indentations_mm,
            overlaps=settings.overlaps,
            force_swing=settings.force_swing,
            steady=settings.motion == "robot",
        )

    def face(self, time_s: float) -> Pose:
        """The middle of the probe's face, with the image's axes."""
        return Pose.from_matrix(self.limb.lanes.face(*self.place(time_s)))

    def image(self, time_s: float, random: np.random.Generator) -> Array:
        lane, x_mm = self.place(time_s)
        return self.limb.image(self.limb.lanes.face(lane, x_mm), round(lane), random)

    def force_n(self, time_s: float, random: np.random.Generator) -> tuple[float, ...]:
        return self.limb.sensed_force_n(*self.place(time_s), random)

    def place(self, time_s: float) -> tuple[float, float]:
        """The lane, which is fractional on the way across, and how far along the limb."""
        count = self._settings.passes
        passes = time_s / self._settings.pass_s
        if count:
            passes = min(max(passes, 0), count - 1e-9)
        number, part = divmod(passes, 1)
        start = 0.0 if count and number == 0 else _STRAFE
        end = 1.0 if count and number == count - 1 else 1 - _STRAFE
        # Half of each move across belongs to the pass before it, and half to the pass after.
        across = number
        if part < start:
            across += self._progress(0.5 + part / (2 * _STRAFE)) - 1
        elif part > end:
            across += self._progress((part - end) / (2 * _STRAFE))
        along = self._along(min(max((part - start) / (end - start), 0), 1), number)
        x_mm = self._settings.length_mm * (along - 0.5) * (-1 if number % 2 else 1)
        last = self._lane_count - 1
        # With more passes than lanes, the probe works its way back.
        return last - abs(across % (2 * last) - last) if last else 0.0, x_mm

    def _along(self, part: float, number: float) -> float:
        if number != min(self._lane_count - 1, 1):
            return self._progress(part)
        leg, share = divmod(float(np.interp(part, (0, *_LOOP_TIMES, 1), range(4))), 1)
        stops = (0, 0.5 + _LOOP_LENGTH / 2, 0.5 - _LOOP_LENGTH / 2, 1)
        return float(np.interp(leg + self._progress(share), range(4), stops))
