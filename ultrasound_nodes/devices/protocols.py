"""The source plugin protocols.

A node calls the method once, at start-up, and then reads the iterator in a thread of its own.
The iterator may block. It ends when the source does, and raises UltrasoundError if it fails.
"""

from collections.abc import Iterator
from typing import Protocol

from ..core.clock import Clock
from ..core.force import ProbeForce
from ..core.images import Image
from ..core.poses import TrackedPose
from ..core.signals import DopplerImage, Samples
from .reconnect import Trouble
from .settings import ImagerSettings, TrackerSettings


class Tracker(Protocol):
    def poses(
        self, node: TrackerSettings, clock: Clock
    ) -> Iterator[TrackedPose | ProbeForce | Trouble]:
        """Poses, and any forces on the probe, in stamp order.

        While the marker is hidden, give `Pose()`, not the last pose.
        """


class Imager(Protocol):
    def images(
        self, node: ImagerSettings, clock: Clock
    ) -> Iterator[Image | DopplerImage | Trouble | str]:
        """Images, and any Doppler images, in stamp order.

        For one that was lost, give the cause, and it is counted.
        """


class SignalSource(Protocol):
    """A pulse oximeter or an ECG."""

    def samples(self, clock: Clock) -> Iterator[Samples | str]:
        """Blocks in stamp order. Text is a warning to show until the next block comes."""
