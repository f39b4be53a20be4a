"""A scanner and a tracker that cost almost nothing, so that the load benchmark measures the rig."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from ultrasound_nodes import Image, ImageInfo, Pose, TrackedPose, setting

SHAPE, PIXEL_MM = (616, 820), 0.06
LENGTH_MM, PASS_S = 60.0, 8.0


def _due_ns(rate_hz, clock):
    """Like a device, it stamps on its own beat, however late it is read."""
    start_ns = clock.now_ns()
    for index in itertools.count():
        stamp_ns = start_ns + round(index * 1e9 / rate_hz)
        clock.sleep_until(stamp_ns)
        yield stamp_ns


@dataclass(frozen=True)
class Scanner:
    rate_hz: float = setting(60.0, "Images a second.")

    def images(self, node, clock):
        frames = np.random.default_rng(0).integers(0, 256, (16, *SHAPE), np.uint8)
        for stamp_ns, pixels in zip(_due_ns(self.rate_hz, clock), itertools.cycle(frames)):
            yield Image(ImageInfo(stamp_ns, SHAPE, (PIXEL_MM,) * 2), pixels)


class Robot:
    def poses(self, node, clock):
        for stamp_ns in _due_ns(500, clock):
            along_mm = LENGTH_MM / 2 * math.cos(math.pi * stamp_ns / 1e9 / PASS_S)
            yield TrackedPose(stamp_ns, Pose((along_mm, 0.0, 0.0), (0.5, 0.5, 0.5, 0.5)))
