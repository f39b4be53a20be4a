"""The decompression node's output: the stitched volume, its slice and the uncorrected volume."""

import functools
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Any

from ..formats import topics
from ..formats.messages import Fields
from ..formats.stitched_messages import encode_no_stitched, encode_stitched
from ..rig.rig import Rig
from . import stitched_volumes
from .base import SuiteNode
from .stitched_volumes import Built, LazyTake, Worker
from .supervision import is_supervised, tell_supervisor

_NO_SWEEP = "There is no stitched volume. Start and stop a sweep."


class StitchedTopics:
    """`stale` holds the topics that are out of date. `tick` has them made in worker threads."""

    def __init__(self, node: SuiteNode) -> None:
        self._node = node
        self.built: Built | None = None
        self.stale: set[topics.Topic] = set()
        self._problem = _NO_SWEEP
        self._resets = 0
        self._builder, self._slicer = Worker(), Worker()
        node.advertise(topics.STITCHED_VOLUME, topics.UNCORRECTED_VOLUME, topics.STITCHED_SLICE)

    @property
    def is_working(self) -> bool:
        return topics.STITCHED_VOLUME in self.stale or self._builder.is_busy

    def clear(self) -> None:
        self._resets += 1
        self.built, self._problem = None, _NO_SWEEP
        self.stale.clear()
        for topic in (topics.STITCHED_VOLUME, topics.UNCORRECTED_VOLUME):
            self._node.send(topic, encode_no_stitched(self._node.now_ns(), _NO_SWEEP))

    def tick(self, takes: tuple[LazyTake, ...], others: Rig) -> None:
        """`others` has the other nodes' settings, which decide the grid."""
        node = self._node
        self._builder.deliver()
        self._slicer.deliver()
        # Whatever changes while a worker is busy is taken up in one go afterwards.
        if topics.STITCHED_SLICE in self.stale and self.built and not self._slicer.is_busy:
            self.stale.remove(topics.STITCHED_SLICE)
            then = self._unless_reset(functools.partial(self._publish, topics.STITCHED_SLICE))
            self._slicer.submit(
                then, stitched_volumes.slice_of, self.built, node.rig, node.now_ns()
            )
        if topics.STITCHED_VOLUME in self.stale and not self._builder.is_busy:
            self.stale.remove(topics.STITCHED_VOLUME)
            if takes:
                rig, then = others.overlaid(node.rig), self._unless_reset(self._on_built)
                self._builder.submit(then, self._build, takes, rig, self.built, self._resets)

    def offer_uncorrected(self) -> None:
        """It costs a second volume, so it is made only for a listener."""
        topic, built = topics.UNCORRECTED_VOLUME, self.built
        if built and topic in self.stale and self._node.has_listeners(topic):
            self.stale.remove(topic)
            then = self._unless_reset(functools.partial(self._publish, topic))
            self._builder.submit(then, lambda: encode_stitched(built.uncorrected))

    def save(self, filename: str, corrected: bool, then: Callable[[Path | str], Any]) -> None:
        """`then` gets the path, or the reason why nothing was saved."""
        if not self.built or self._problem:
            then(self._problem)
            return
        folder = self._node.settings.output_folder
        self._builder.submit(then, stitched_volumes.save, self.built, folder, filename, corrected)

    def _unless_reset(self, then: Callable[[Any], Any]) -> Callable[[Any], Any]:
        resets = self._resets
        return lambda result: resets == self._resets and then(result)

    def _build(
        self, takes: tuple[LazyTake, ...], rig: Rig, earlier: Built | None, resets: int
    ) -> tuple[Built, Fields]:
        built = stitched_volumes.build(takes, rig, earlier)
        if (output := self._node.settings.stitched_output) and resets == self._resets:
            built = stitched_volumes.saved_to_output(built, output)
        return built, encode_stitched(built.stitched)

    def _on_built(self, result: tuple[Built, Fields] | str) -> None:
        node = self._node
        if isinstance(result, str):
            self._problem = result
            node.send(topics.STITCHED_VOLUME, encode_no_stitched(node.now_ns(), result))
            self._report_error(result)
            return
        built, fields = result
        self.built, self._problem = built, ""
        self.stale |= {topics.STITCHED_SLICE, topics.UNCORRECTED_VOLUME}
        node.send(topics.STITCHED_VOLUME, fields)
        volume, correction = built.stitched.volume, built.stitched.correction
        node.health.figures["sweeps"] = len(correction.sweeps_ns)
        node.get_logger().info(
            f"Stitched {volume.frames_used} frames. Sweeps: {len(correction.sweeps_ns)}."
        )
        for note in correction.notes:
            node.get_logger().warning(note)
        report = {"frames_used": volume.frames_used, "dropped": dict(volume.dropped)}
        tell_supervisor({"stitched": report | {"path": built.path, "fit": asdict(correction)}})
        self._report_error(built.error)

    def _report_error(self, error: str) -> None:
        # A supervisor that is stopping says it itself.
        is_said = self._node.stopping.is_set() and is_supervised()
        self._node.health.warn("stitching", "" if is_said else error)
        if error:
            tell_supervisor({"stitched": {"error": error}})

    def _publish(self, topic: topics.Topic, result: Fields | str) -> None:
        self._node.health.warn(topic.name, result if isinstance(result, str) else "")
        if not isinstance(result, str):
            self._node.send(topic, result)
