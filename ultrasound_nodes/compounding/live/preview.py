"""The live preview, made in a thread of its own. It sheds frames rather than hold anything up."""

import threading
import time
from collections import deque
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...core.sweep import Placement
from ...core.volume import Volume
from ..pipeline import Pipeline
from .frame_parts import FrameParts, sweep_of
from .growing_volume import GrowingVolume
from .thinning import thinned

_MOST_WAITING = 64
# Frames are cheaper in batches, and nobody minds the delay while nobody looks.
_UNWATCHED_PERIOD_S = 0.25
# The share of a core that the preview may take.
_DUTY = 0.4


class Preview:
    """`on_ready` is called, from the preview's thread, when there is one to `take`.

    The node says whether it `is_watched`, and whether it `is_behind` with its own messages.
    """

    def __init__(
        self,
        pipeline: Pipeline,
        least_spacing_mm: float,
        rate_hz: float,
        on_ready: Callable[[], None],
    ) -> None:
        self._pipeline, self._on_ready = pipeline, on_ready
        spacing_mm = np.broadcast_to(pipeline.settings.spacing_mm, 3)
        self._spacing_mm = tuple(np.maximum(spacing_mm, least_spacing_mm).tolist())
        self._waiting: deque[tuple[int, FrameParts]] = deque(maxlen=_MOST_WAITING)
        self._ready: deque[Volume] = deque(maxlen=1)
        self._closing, self._has_frames = threading.Event(), threading.Event()
        self._begin(None)
        self._offered = self._shown = 0
        self.is_watched = self.is_behind = False
        self.problem = ""
        self._thread = threading.Thread(target=self._run, args=(rate_hz,), daemon=True)
        self._thread.start()

    @property
    def frames_skipped(self) -> int:
        """Frames that missed the preview. They are still in the final volume."""
        return max(self._offered - self._shown - len(self._waiting) - self._in_hand, 0)

    def offer(self, sweep_ns: int, frame: FrameParts) -> None:
        if isinstance(frame.outcome, Placement):
            self._offered += 1
            self._waiting.append((sweep_ns, frame))
            self._has_frames.set()

    def take(self) -> Volume | None:
        """The newest preview, once. Its stamp is its sweep's first."""
        return self._ready.pop() if self._ready else None

    def close(self) -> None:
        self._closing.set()
        self._has_frames.set()
        self._thread.join()

    def _begin(self, sweep_ns: int | None) -> None:
        self._sweep_ns, self._frames, self._in_hand = sweep_ns, 0, 0
        self._growing = GrowingVolume(self._spacing_mm, self._pipeline.settings.mode)

    def _run(self, rate_hz: float) -> None:
        rest_s = 0.0
        while rate_hz and not self._closing.wait(rest_s) and self._has_frames.wait():
            self._has_frames.clear()
            began, began_cpu = time.monotonic(), time.thread_time()
            self._add_waiting()
            period_s = max(1 / rate_hz, 0 if self.is_watched else _UNWATCHED_PERIOD_S)
            # A little short, or frames that come at just this rate would each wait a period.
            period_s = max(0.8 * period_s, (time.thread_time() - began_cpu) / _DUTY)
            rest_s = _UNWATCHED_PERIOD_S if self.is_behind else began + period_s - time.monotonic()

    def _add_waiting(self) -> None:
        batch = [self._waiting.popleft() for _ in range(len(self._waiting))]
        if not batch:
            return
        sweep_ns = batch[-1][0]
        if sweep_ns != self._sweep_ns:
            self._begin(sweep_ns)
        batch = batch[-1:] if self.is_behind else batch
        self._in_hand = len(batch)
        try:
            self._add(sweep_ns, [frame for owner, frame in batch if owner == sweep_ns])
        # Whatever goes wrong here, the sweep and its final volume go on.
        except Exception as error:
            self.problem = f"The preview failed: {error}"
        self._in_hand = 0

    def _add(self, sweep_ns: int, frames: list[FrameParts]) -> None:
        sweep = sweep_of(frames)
        corners = np.concatenate([placement.corners_mm for placement in sweep.placements])
        grid = self._growing.grid_around(corners)
        self.problem = (
            "" if grid else "The sweep has outgrown the preview. Raise preview_spacing_mm."
        )
        if grid is None:
            return
        # An importance image has the frames' own size.
        if not self._pipeline.settings.importance_image:
            sweep = thinned(sweep, min(self._spacing_mm))
        job = replace(self._pipeline.job(sweep, grid), threads=1)
        self._growing.add(self._pipeline.compounder.compound(job))
        self._frames += len(frames)
        self._shown += len(frames)
        self._ready.append(
            replace(
                self._growing.volume(),
                frame_id=sweep.frame_id,
                stamp_ns=sweep_ns,
                frames_used=self._frames,
            )
        )
        self._on_ready()
