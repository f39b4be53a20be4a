"""From the topics of images, poses and boundaries to finished sweeps."""

import functools
import time
from collections.abc import Callable
from typing import Any

from ..compounding.live.collector import RECENT_FRAMES, SweepCollector
from ..compounding.live.frame_parts import FrameParts, sweep_of
from ..core import drops
from ..core.boundaries import Boundaries
from ..core.errors import FormatError
from ..core.sweep import Sweep
from ..formats import messages, topics
from ..rig.rig import Rig
from .base import SuiteNode
from .sweep_latency import SweepLatency

# After a signal, the last frames' poses are still on their way for this long.
LAST_MESSAGES_S = 1.5


class SweepIntake:
    """With `follows`, the sweep topic gives the boundaries; otherwise the node sets them."""

    def __init__(
        self,
        node: SuiteNode,
        on_frame: Callable[[Boundaries, FrameParts], None],
        on_change: Callable[[Boundaries], None],
        *,
        follows: bool,
        recent_frames: int = RECENT_FRAMES,
    ) -> None:
        self._node, self._on_change, self._follows = node, on_change, follows
        self.collector = SweepCollector(
            node.settings.spill_folder, on_frame, self._on_boundaries, recent_frames
        )
        self._latency = SweepLatency(node) if node.settings.auto_latency else None
        self._gathered: list[tuple[Boundaries, list[FrameParts], Rig | None]] = []
        self._end_ns: int | None = None
        self._complete_until_ns = self.collector.complete_until_ns
        self._moved_at = time.monotonic()
        node.listen(topics.IMAGE, self._on_image, watch=True)
        node.listen(topics.IMAGE_INFO, self._on_info, watch=True)
        node.listen(topics.FRAME_POSE, self._on_pose, watch=True)
        node.listen(topics.END, self._on_end)
        if follows:
            node.listen(
                topics.SWEEP, lambda m: self.collector.follow(messages.decode_boundaries(m))
            )

    def _on_image(self, message: Any) -> None:
        stamp_ns = messages.decode_time(message.header.stamp)
        try:
            self.collector.add_pixels(stamp_ns, messages.decode_pixels(message))
            self._node.health.warn("image", "")
        except FormatError as error:
            self._node.health.warn("image", str(error))
            self.collector.add_pixels(stamp_ns, drops.INVALID_IMAGE)

    def _on_info(self, message: Any) -> None:
        self.collector.add_info(messages.decode_image_info(message))

    def _on_pose(self, message: Any) -> None:
        self.collector.add_pose(messages.decode_frame_pose(message))

    def _on_end(self, message: Any) -> None:
        self._end_ns, self._node.inputs_ended = messages.decode_time(message.stamp), True
        self._moved_at = time.monotonic()

    def _on_boundaries(self, sweep: Boundaries) -> None:
        self._moved_at = time.monotonic()
        self._on_change(sweep)

    @property
    def quiet_s(self) -> float:
        """The time since a frame was completed or a boundary came."""
        return time.monotonic() - self._moved_at

    @property
    def _is_stalled(self) -> bool:
        return self.quiet_s > self._node.settings.stop_timeout_s

    @property
    def is_at_end(self) -> bool:
        """Whether a finite source has ended, and nothing more will come of it."""
        return self._end_ns is not None and (
            self._is_stalled or self._complete_until_ns >= self._end_ns
        )

    @property
    def coming(self) -> list[int]:
        """The first stamps of the sweeps that still wait for frames or poses."""
        return [*self.collector.unfinished, *(sweep.first_ns for sweep, _, _ in self._gathered)]

    def clear(self) -> None:
        """Drop the sweeps that wait only for poses."""
        self._gathered.clear()

    def take(self, *, give_up: bool = False) -> list[tuple[Boundaries, Callable[[], Sweep]]]:
        """The sweeps that are now finished, each with the slow step that places its frames."""
        collector = self.collector
        if collector.complete_until_ns != self._complete_until_ns:
            self._complete_until_ns, self._moved_at = collector.complete_until_ns, time.monotonic()
        # Recorded boundaries can come long before their frames.
        give_up |= self._is_stalled and not (self._follows and self._end_ns is None)
        if self._end_ns is not None and collector.running:
            collector.stop(self._end_ns)
        for sweep, frames in collector.take_finished(give_up=give_up):
            # A replay that was cut short has sweeps that it never reached.
            if any(frame.outcome for frame in frames) or not self._node.stopping.is_set():
                self._gathered.append(
                    (sweep, frames, self._latency.rig() if self._latency else None)
                )
        finished = []
        while self._gathered:
            sweep, frames, rig = self._gathered[0]
            place: Callable[[], Sweep] = functools.partial(sweep_of, frames)
            if self._latency and rig:
                if not (give_up or self._latency.has_poses_for(sweep.last_ns or 0, rig)):
                    break
                place = self._latency.placer(frames, rig)
            finished.append((sweep, place))
            del self._gathered[0]
        return finished
