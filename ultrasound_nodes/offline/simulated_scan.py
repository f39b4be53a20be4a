"""Writing a simulated scan as a bag or as sequence files."""

import heapq
import shutil
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from ..core.boundaries import Boundaries
from ..core.images import Image, ImageInfo
from ..core.poses import TrackedPose
from ..core.signals import Samples
from ..formats import messages, topics
from ..formats.bag import BagWriter, serialize
from ..formats.force_messages import encode_force
from ..formats.sequence_writer import write_sequence
from ..formats.signal_messages import encode_samples
from ..formats.transform_chain import Link
from ..rig.rig import Rig
from ..rig.sections import STAGES
from ..simulation.rig import SimulatedRig

_Message = tuple[int, topics.Topic, messages.Fields]


def write_simulated_sequence(
    simulated: SimulatedRig, images: Iterable[Image], path: Path, tracker_path: Path | None
) -> None:
    """Poses go with the images, or at the tracker's own rate into `tracker_path`."""
    stamps_ns = [simulated.image_sampling.stamp_ns(n) for n in simulated.image_sampling.indices]
    if tracker_path:
        poses = [simulated.tracked_pose(n) for n in simulated.pose_sampling.indices]
        write_sequence(tracker_path, [pose.stamp_ns for pose in poses], _links(simulated, poses))
        links = []
    else:
        links = _links(simulated, [simulated.tracked_pose_at(stamp) for stamp in stamps_ns])
    shape = simulated.settings.image_size[::-1]
    write_sequence(path, stamps_ns, links, shape, (image.pixels for image in images))


def _links(simulated: SimulatedRig, poses: list[TrackedPose]) -> list[Link]:
    return [
        Link("Probe", "Tracker", np.array([tracked.pose.matrix for tracked in poses])),
        Link("Reference", "Tracker", np.eye(4)),
        Link("Image", "Probe", simulated.calibration.matrix),
    ]


def write_simulated_bag(
    simulated: SimulatedRig, images: Iterable[Image], path: Path, rig: Rig
) -> None:
    """What the recorder would store of this rig's sources, calibration and settings."""
    if not rig.settings("calibration").is_calibrated:
        rig = rig.updated({"image_to_probe": simulated.calibration.matrix})
    poses = map(simulated.tracked_pose, simulated.pose_sampling.indices)
    stream = heapq.merge(
        _latched_messages(simulated, rig),
        _force_messages(simulated) if simulated.limb_scene else (),
        ((pose.stamp_ns, topics.POSE, messages.encode_tracked_pose(pose)) for pose in poses),
        _image_messages(images, rig),
        *(_signal_messages(simulated) if simulated.has_heart else ()),
        key=lambda message: message[0],
    )
    writer = BagWriter(path, rig.settings("recorder").storage)
    try:
        for time_ns, topic, fields in stream:
            writer.write(topic, time_ns, serialize(topic, fields))
        writer.close()
    except BaseException:
        shutil.rmtree(path)
        raise


def _latched_messages(simulated: SimulatedRig, rig: Rig) -> Iterator[_Message]:
    sampling = simulated.image_sampling
    first_ns, last_ns = sampling.stamp_ns(0), sampling.stamp_ns(sampling.indices[-1])
    calibration = rig.settings("calibration").calibration()
    yield first_ns, topics.CALIBRATION, messages.encode_calibration(calibration, first_ns)
    for node in STAGES:
        fields = messages.encode_settings(node, rig.resolved(node), first_ns)
        yield first_ns, topics.SETTINGS, fields
    for time_ns, end_ns in ((first_ns, None), (last_ns, last_ns)):
        yield (
            time_ns,
            topics.SWEEP,
            messages.encode_boundaries(Boundaries(first_ns, end_ns), time_ns),
        )


def _force_messages(simulated: SimulatedRig) -> Iterator[_Message]:
    for force in map(simulated.force, simulated.pose_sampling.indices):
        yield force.stamp_ns, topics.WRENCH, encode_force(force)


def _signal_messages(simulated: SimulatedRig) -> list[Iterator[_Message]]:
    def waveform(topic: topics.Topic, blocks: Iterable[Samples]) -> Iterator[_Message]:
        count = 0
        for block in blocks:
            yield block.stamp_ns, topic, encode_samples(block, count)
            count += len(block.values)

    def doppler() -> Iterator[_Message]:
        for image in map(simulated.doppler_image, simulated.doppler_sampling.indices):
            info = ImageInfo(image.stamp_ns, image.power.shape)
            yield image.stamp_ns, topics.DOPPLER, messages.encode_image(Image(info, image.power))

    pulse, ecg = simulated.pulse_blocks(), simulated.ecg_blocks()
    return [waveform(topics.PULSE, pulse), waveform(topics.ECG, ecg), doppler()]


def _image_messages(images: Iterable[Image], rig: Rig) -> Iterator[_Message]:
    geometry = rig.settings("us_image")
    for image in images:
        info = geometry.applied_to(image.info)
        yield info.stamp_ns, topics.IMAGE_INFO, messages.encode_image_info(info)
        yield info.stamp_ns, topics.IMAGE, messages.encode_image(image)
