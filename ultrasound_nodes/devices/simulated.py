"""The simulated rig as a tracker and an imager."""

from collections.abc import Callable, Iterator
from typing import TypeVar

from ..core.clock import Clock, paced
from ..core.images import Image
from ..core.poses import TrackedPose
from ..simulation.rig import SimulatedRig
from ..simulation.sampling import Sampling
from ..simulation.settings import SimulationSettings
from .settings import ImagerSettings, TrackerSettings

T = TypeVar("T")


class SimulatedTracker(SimulationSettings):
    """A noisy tracker on the simulated probe."""

    def poses(self, node: TrackerSettings, clock: Clock) -> Iterator[TrackedPose]:
        rig = SimulatedRig(self, node.reference_frame or "Reference")
        return _play(rig.pose_sampling, rig.tracked_pose, clock)


class SimulatedImager(SimulationSettings):
    """Speckled images of a phantom."""

    def images(self, node: ImagerSettings, clock: Clock) -> Iterator[Image | str]:
        rig = SimulatedRig(self)
        # The first image loads the kernels, which must not delay the sweep.
        rig.image(0)
        return _play(rig.image_sampling, rig.image, clock)


def _play(sampling: Sampling, sample: Callable[[int], T], clock: Clock) -> Iterator[T]:
    if sampling.indices:
        yield from paced(((sampling.stamp_ns(n), sample(n)) for n in sampling.indices), clock)
        return
    # An endless rig runs on ROS time, so its nodes agree whenever each one starts.
    index = 0
    while True:
        index = max(index + 1, sampling.index_at(clock.now_ns()))
        clock.sleep_until(sampling.stamp_ns(index))
        yield sample(index)
