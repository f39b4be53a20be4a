"""The simulated rig as a tracker, an imager, a pulse oximeter and an ECG."""

import functools
import heapq
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TypeVar

from ..core.clock import Clock, paced, to_ns
from ..core.force import ProbeForce
from ..core.images import Image
from ..core.poses import TrackedPose
from ..core.signals import DopplerImage, Samples
from ..simulation.rig import START_S, SimulatedRig
from ..simulation.sampling import Sampling
from ..simulation.settings import SimulationSettings
from .settings import ImagerSettings, TrackerSettings

T = TypeVar("T")
Stream = tuple[Sampling, Callable[[int], T]]
_LONGEST_BACKLOG_S = 10.0


def simulated_rig(settings: SimulationSettings, frame_id: str = "Reference") -> SimulatedRig:
    """The rig, with its `pulse_file` loaded."""
    if not settings.pulse_file:
        return SimulatedRig(settings, frame_id)
    from ..formats.signal_files import read_signal

    return SimulatedRig(settings, frame_id, read_signal(Path(settings.pulse_file), "ppg"))


class SimulatedTracker(SimulationSettings):
    """A noisy tracker on the simulated probe, and a force sensor if it presses a limb."""

    def poses(self, node: TrackerSettings, clock: Clock) -> Iterator[TrackedPose | ProbeForce]:
        rig = SimulatedRig(self, node.reference_frame or "Reference")
        streams: list[Stream[TrackedPose | ProbeForce]] = [(rig.pose_sampling, rig.tracked_pose)]
        if rig.limb_scene:
            # First, so that whoever has a pose also has the force that goes with it.
            streams.insert(0, (rig.pose_sampling, rig.force))
        return _play(streams, clock)


class SimulatedImager(SimulationSettings):
    """Speckled images of a phantom, and Doppler images if it has a heart."""

    def images(self, node: ImagerSettings, clock: Clock) -> Iterator[Image | DopplerImage | str]:
        rig = simulated_rig(self)
        # The first image loads the kernels, which must not delay the sweep.
        rig.image(0)
        streams: list[Stream[Image | DopplerImage]] = [(rig.image_sampling, rig.image)]
        if rig.has_heart:
            streams.append((rig.doppler_sampling, rig.doppler_image))
        return _play(streams, clock)


class SimulatedOximeter(SimulationSettings):
    """The pulse that drives the simulated carotid."""

    def samples(self, clock: Clock) -> Iterator[Samples | str]:
        return _play_blocks(simulated_rig(self).pulse_blocks, self.passes == 0, clock)


class SimulatedEcg(SimulationSettings):
    """An ECG of the heart that drives the simulated carotid."""

    def samples(self, clock: Clock) -> Iterator[Samples | str]:
        return _play_blocks(simulated_rig(self).ecg_blocks, self.passes == 0, clock)


def _play(streams: list[Stream[T]], clock: Clock) -> Iterator[T]:
    """The samples of all streams in stamp order, each when it is due."""
    due = heapq.merge(*(_schedule(*stream, clock) for stream in streams), key=lambda pair: pair[0])
    if streams[0][0].indices:
        yield from paced(((stamp_ns, make()) for stamp_ns, make in due), clock)
        return
    for stamp_ns, make in due:
        clock.sleep_until(stamp_ns)
        yield make()


def _schedule(
    sampling: Sampling, sample: Callable[[int], T], clock: Clock
) -> Iterator[tuple[int, Callable[[], T]]]:
    for index in sampling.indices or _current_indices(sampling, clock):
        yield sampling.stamp_ns(index), functools.partial(sample, index)


def _current_indices(sampling: Sampling, clock: Clock) -> Iterator[int]:
    # An endless rig runs on ROS time, so its nodes agree whenever each one starts.
    index = 0
    while True:
        index = max(index + 1, sampling.index_at(clock.now_ns()))
        yield index


def _play_blocks(
    blocks: Callable[[int | None], Iterator[Samples]], is_endless: bool, clock: Clock
) -> Iterator[Samples]:
    """Each block when its last sample is due."""
    if not is_endless:
        # What precedes the first image goes out at once, so that all sources keep step.
        start_ns = to_ns(START_S)
        yield from paced(((max(int(b.stamps_ns[-1]), start_ns), b) for b in blocks(None)), clock)
        return
    while True:
        for block in blocks(clock.now_ns()):
            clock.sleep_until(last_ns := int(block.stamps_ns[-1]))
            yield block
            # Late blocks are made up for, but not the years that a clock may jump when it is set.
            if clock.now_ns() - last_ns > to_ns(_LONGEST_BACKLOG_S):
                break
