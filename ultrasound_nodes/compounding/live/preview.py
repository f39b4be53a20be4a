"""The live preview, made in a thread of its own. It sheds frames rather than hold anything up."""

import threading
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...core.images import ImageInfo
from ...core.sweep import Placement
from ..certainty import Certainty
from ..settings import CompoundingSettings
from .frame_parts import FrameParts
from .growing_volume import GrowingVolume

_MOST_WAITING = 64
# Frames are cheaper in batches, and nobody minds the delay while nobody looks.
_UNWATCHED_PERIOD_S = 0.25
# The share of a core that the preview may take, and how far it may run ahead of that.
_DUTY, _CREDIT_S = 0.4, 0.25
_OUTGROWN = "The sweep has outgrown the preview. Raise preview_spacing_mm."


@dataclass
class SweepPreview:
    sweep_ns: int
    volume: GrowingVolume
    frame_id: str = ""
    frames_used: int = 0
    is_shown: bool = True


class Preview:
    """`show` is called from the preview's thread. What it is given changes once it has returned."""

    def __init__(
        self,
        settings: CompoundingSettings,
        least_spacing_mm: float,
        rate_hz: float,
        show: Callable[[SweepPreview], None],
    ) -> None:
        self._mode, self._certainty, self._show = settings.mode, Certainty(settings), show
        spacing_mm = np.broadcast_to(settings.spacing_mm, 3)
        self._spacing_mm = tuple(np.maximum(spacing_mm, least_spacing_mm).tolist())
        self._waiting: deque[tuple[int, FrameParts]] = deque(maxlen=_MOST_WAITING)
        self._closing, self._has_work = threading.Event(), threading.Event()
        self._current: SweepPreview | None = None
        self._offered = self._pasted = self._in_hand = 0
        self._is_watched = self._is_overloaded = False
        self.problem = ""
        if rate_hz:
            _load_kernel()
        self._thread = threading.Thread(target=self._run, args=(rate_hz,), daemon=True)
        self._thread.start()

    @property
    def frames_skipped(self) -> int:
        """Frames that missed the preview. They are still in the final volume."""
        return max(self._offered - self._pasted - len(self._waiting) - self._in_hand, 0)

    def offer(self, sweep_ns: int, frame: FrameParts) -> None:
        if isinstance(frame.outcome, Placement):
            self._offered += 1
            self._waiting.append((sweep_ns, frame))
            self._has_work.set()

    def adapt(self, *, is_watched: bool, is_overloaded: bool) -> None:
        """Whether anyone listens, and whether the node cannot keep up with its own messages."""
        has_new_watcher = is_watched and not self._is_watched
        self._is_watched, self._is_overloaded = is_watched, is_overloaded
        if has_new_watcher:
            self._has_work.set()

    def close(self) -> None:
        self._closing.set()
        self._has_work.set()
        self._thread.join()

    def _run(self, rate_hz: float) -> None:
        rest_s = paid_at = 0.0
        while rate_hz and not self._closing.wait(rest_s) and self._has_work.wait():
            self._has_work.clear()
            began, began_cpu = time.monotonic(), time.thread_time()
            try:
                self._paste_waiting()
                self._show_news()
            # Whatever goes wrong here, the sweep and its final volume go on.
            except Exception as error:
                self.problem, self._in_hand = f"The preview failed: {error}", 0
            period_s = max(1 / rate_hz, 0 if self._is_watched else _UNWATCHED_PERIOD_S)
            paid_at = max(paid_at, began) + (time.thread_time() - began_cpu) / _DUTY
            # Short, or frames that come at just this rate, a little unevenly, would have to wait.
            rest_s = max(began + 0.7 * period_s, paid_at - _CREDIT_S) - time.monotonic()
            rest_s = max(rest_s, _UNWATCHED_PERIOD_S if self._is_overloaded else 0.0)

    def _paste_waiting(self) -> None:
        self._in_hand = len(self._waiting)
        batch = [self._waiting.popleft() for _ in range(self._in_hand)]
        for sweep_ns, frame in batch[-1:] if self._is_overloaded else batch:
            if self._current is None or self._current.sweep_ns != sweep_ns:
                volume = GrowingVolume(self._spacing_mm, self._mode, self._certainty)
                self._current = SweepPreview(sweep_ns, volume)
            self._paste(self._current, frame)
        self._in_hand = 0

    def _paste(self, into: SweepPreview, frame: FrameParts) -> None:
        assert isinstance(frame.outcome, Placement) and frame.pose
        fits = into.volume.add(frame.outcome, frame.load())
        self.problem = "" if fits else _OUTGROWN
        if fits:
            into.frame_id, into.is_shown = frame.pose.frame_id, False
            into.frames_used += 1
            self._pasted += 1

    def _show_news(self) -> None:
        if self._is_watched and self._current and not self._current.is_shown:
            self._current.is_shown = True
            self._show(self._current)


def _load_kernel() -> None:
    """Or compile it, the first time, so that no frame has to wait for that."""
    placement = Placement(ImageInfo(0, (2, 2)), np.eye(4))
    GrowingVolume((1.0, 1.0, 1.0), "mean", Certainty()).add(placement, np.ones((2, 2), np.uint8))
