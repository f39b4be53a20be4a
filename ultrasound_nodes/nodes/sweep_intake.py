"""From the topics of images, poses and boundaries to finished sweeps."""

import functools
import math
import time
from collections.abc import Callable
from typing import Any

from ..compounding.live.collector import RECENT_FRAMES, SweepCollector
from ..compounding.live.frame_parts import FrameParts, sweep_of
from ..compounding.live.store import SweepStore
from ..core import drops
from ..core.boundaries import Boundaries
from ..core.errors import FormatError
from ..core.sweep import Sweep
from ..formats import messages, topics
from ..rig.rig import Rig
from . import handover
from .base import SuiteNode
from .garbage import put_off_full_collections
from .supervision import is_restarted, tell_supervisor
from .sweep_latency import SweepLatency

# After a signal, the last frames' poses are still on their way for this long.
LAST_MESSAGES_S = 1.5
# A sweep whose end has come waits this long for messages that were overtaken.
_LATE_MESSAGES_S = 1.0
_SPILL_FULL = "The spill folder is full, so frames are being dropped. Free some space."


class SweepIntake:
    """With `follows`, the sweep topic gives the boundaries; otherwise the node sets them.

    With `repeats`, each lap of a looping bag is scanned anew; otherwise a sweep counts only once.
    """

    def __init__(
        self,
        node: SuiteNode,
        on_frame: Callable[[Boundaries, FrameParts], None],
        on_change: Callable[[Boundaries], None],
        *,
        follows: bool,
        repeats: bool = False,
        recent_frames: int = RECENT_FRAMES,
    ) -> None:
        self._node, self._on_change, self._follows = node, on_change, follows
        self.store = SweepStore(node.settings.spill_folder, handover.folder())
        self.collector = SweepCollector(
            self.store, self._on_complete, self._on_boundaries, recent_frames, on_step=self._on_step
        )
        self._on_frame, self._repeats = on_frame, repeats
        self._is_resuming = False
        self._ended_at: dict[int, float] = {}
        self._latency = SweepLatency(node) if node.settings.auto_latency else None
        self._gathered: list[tuple[Boundaries, list[FrameParts], str, Rig | None]] = []
        self._end_ns: int | None = None
        self._complete_until_ns = self.collector.complete_until_ns
        self._moved_at = time.monotonic()
        node.listen(topics.IMAGE, self._on_image, watch=True)
        node.listen(topics.IMAGE_INFO, self._on_info, watch=True)
        node.listen(topics.FRAME_POSE, self._on_pose, watch=True)
        node.listen(topics.END, self._on_end)
        if follows:
            node.listen(
                topics.SWEEP, lambda m: self.collector.follow(messages.checked_boundaries(m))
            )

    def resume(self) -> None:
        """After a restart, take up the sweeps that the node had. The callbacks hear of them."""
        if is_restarted():
            self.collector.resume()
            count = len(self.collector.coming)
            self._node.get_logger().warning(f"Restarted. Sweeps recovered: {count}.")
            self._is_resuming = True

    def _report_resumed(self) -> None:
        """Not before images come again, or a stop would end the sweep where the node died."""
        has_caught_up = self.collector.complete_until_ns > -math.inf or not self.collector.running
        if self._is_resuming and (has_caught_up or self._is_stalled):
            self._is_resuming = False
            tell_supervisor({"resumed": self._node.section})

    def _on_complete(self, sweep: Boundaries, frame: FrameParts) -> None:
        is_full = frame.outcome == drops.NOT_KEPT
        self._node.health.warn("spill", _SPILL_FULL if is_full else "")
        self._on_frame(sweep, frame)

    def _on_step(self, ended_a_sweep: bool) -> None:
        self._end_ns, self._node.inputs_ended = None, False
        if self._repeats:
            self.collector.forget_past_sweeps()
        if ended_a_sweep and not self._follows:
            self.collector.start()

    def _on_image(self, message: Any) -> None:
        stamp_ns = messages.decode_time(message.header.stamp)
        try:
            pixels = messages.decode_pixels(message)
        except FormatError:
            self.collector.add_pixels(stamp_ns, drops.INVALID_IMAGE)
            raise
        self.collector.add_pixels(stamp_ns, pixels)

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
        return [*(sweep.first_ns for sweep, *_ in self._gathered), *self.collector.coming]

    def clear(self) -> None:
        """Drop the sweeps that wait only for poses."""
        self._gathered.clear()
        self.collector.take_finished()
        self.collector.remarks.clear()
        self._ended_at.clear()

    def _waits(self, sweep: Boundaries) -> bool:
        waited_s = time.monotonic() - self._ended_at.setdefault(sweep.first_ns, time.monotonic())
        is_patient = waited_s < _LATE_MESSAGES_S or (
            self._node.inputs.is_behind and waited_s < self._node.settings.stop_timeout_s
        )
        return is_patient and self.collector.has_holes(sweep)

    def take(self, *, give_up: bool = False) -> list[tuple[Boundaries, Callable[[], Sweep]]]:
        """The sweeps that are now finished, each with the slow step that places its frames."""
        self._report_resumed()
        collector = self.collector
        put_off_full_collections(collector.running is not None)
        if collector.complete_until_ns != self._complete_until_ns:
            self._complete_until_ns, self._moved_at = collector.complete_until_ns, time.monotonic()
        # Recorded boundaries can come long before their frames.
        give_up |= self._is_stalled and not (self._follows and self._end_ns is None)
        if self._end_ns is not None and collector.running:
            collector.stop(self._end_ns)
        for sweep, frames in collector.take_finished(give_up=give_up, waits=self._waits):
            self._ended_at.pop(sweep.first_ns, None)
            remark = collector.remarks.pop(sweep.first_ns, "")
            # A replay that was cut short has sweeps that it never reached.
            if any(frame.outcome for frame in frames) or not self._node.stopping.is_set():
                # After a restart or a step of the clock, the sweep's own poses are gone.
                rig = self._latency.rig() if self._latency and not remark else None
                remark += " The stated lag was used." if self._latency and remark else ""
                self._gathered.append((sweep, frames, remark, rig))
        finished = []
        while self._gathered:
            sweep, frames, remark, rig = self._gathered[0]
            place: Callable[[], Sweep] = functools.partial(sweep_of, frames, remark)
            if self._latency and rig:
                if not (give_up or self._latency.has_poses_for(sweep.last_ns or 0, rig)):
                    break
                place = self._latency.placer(frames, rig)
            finished.append((sweep, place))
            del self._gathered[0]
        return finished
