"""A small scan as the messages of its sources, for tests that feed nodes by hand."""

import numpy as np

from ultrasound_nodes import Image, ImageInfo, Pose, TrackedPose
from ultrasound_nodes.core.boundaries import Boundaries
from ultrasound_nodes.formats import messages, topics

MS = 1_000_000
CALIBRATED = {"image_to_probe": np.eye(4).ravel().tolist()}
PLAIN = {"spacing_mm": 1.0, "method": "nearest", "fill": "[none]", "preview_rate_hz": 0.0}


def stamp_of(frame, start_ms=100_000):
    return (start_ms + 50 * frame + 5) * MS


def scan(count, start_ms=100_000, x_mm=0.0, side=8):
    """Frames 1 mm and 50 ms apart, amid poses that shake, so that a wrong pair of them shows."""
    random, timed = np.random.default_rng(1), []
    for tick in range(-20, 5 * count + 20):
        pose = Pose((x_mm + 3.0 * (tick % 2) + tick % 3, 0, tick / 5), (0, 0, 0, 1))
        stamp_ns = (start_ms + 10 * tick) * MS
        timed.append(
            (stamp_ns, topics.POSE, messages.encode_tracked_pose(TrackedPose(stamp_ns, pose)))
        )
    for frame in range(count):
        info = ImageInfo(stamp_of(frame, start_ms), (side, side), sequence=frame)
        image = Image(info, random.integers(1, 255, info.shape, np.uint8))
        timed.append((info.stamp_ns, topics.IMAGE_INFO, messages.encode_image_info(info)))
        timed.append((info.stamp_ns, topics.IMAGE, messages.encode_image(image)))
    return [entry[1:] for entry in sorted(timed, key=lambda entry: entry[0])]


def sweep_message(first_ns, last_ns=None):
    return topics.SWEEP, messages.encode_boundaries(Boundaries(first_ns, last_ns), 0)


def disordered(sent, reach):
    """Each message up to `reach` places late, and a tenth of them twice."""
    random = np.random.default_rng(2)
    places = [*range(len(sent)), *random.choice(len(sent), len(sent) // 10)]
    return [sent[n] for n in sorted(places, key=lambda n: n + random.uniform(0, reach))]


class Feeder:
    """Publishes once each topic has as many readers as `readers` says."""

    def __init__(self, graph, readers):
        self._send = {topic: graph.publisher(topic, readers=n) for topic, n in readers.items()}

    def __call__(self, sent):
        for topic, fields in sent:
            self._send[topic](fields)
