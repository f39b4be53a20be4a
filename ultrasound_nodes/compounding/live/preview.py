"""The live preview, made in a thread of its own. It sheds frames rather than hold anything up."""

import threading
from collections import deque
from dataclasses import replace

import numpy as np

from ...core.sweep import Placement
from ...core.volume import Volume
from ..pipeline import Pipeline
from .frame_parts import FrameParts, sweep_of
from .growing_volume import GrowingVolume

_MOST_WAITING = 64


class Preview:
    def __init__(self, pipeline: Pipeline, least_spacing_mm: float, rate_hz: float) -> None:
        self._pipeline = pipeline
        spacing_mm = np.broadcast_to(pipeline.settings.spacing_mm, 3)
        self._spacing_mm = tuple(np.maximum(spacing_mm, least_spacing_mm).tolist())
        self._waiting: deque[tuple[int, FrameParts]] = deque(maxlen=_MOST_WAITING)
        self._ready: deque[Volume] = deque(maxlen=1)
        self._closing = threading.Event()
        self._begin(None)
        self._offered = self._shown = 0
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

    def take(self) -> Volume | None:
        """The newest preview, once. Its stamp is its sweep's first."""
        return self._ready.pop() if self._ready else None

    def close(self) -> None:
        self._closing.set()
        self._thread.join()

    def _begin(self, sweep_ns: int | None) -> None:
        self._sweep_ns, self._frames, self._in_hand = sweep_ns, 0, 0
        self._growing = GrowingVolume(self._spacing_mm, self._pipeline.settings.mode)

    def _run(self, rate_hz: float) -> None:
        while not self._closing.wait(1 / rate_hz if rate_hz else None):
            batch = [self._waiting.popleft() for _ in range(len(self._waiting))]
            if not batch:
                continue
            sweep_ns = batch[-1][0]
            if sweep_ns != self._sweep_ns:
                self._begin(sweep_ns)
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
        job = replace(self._pipeline.job(sweep, grid), threads=1)
        self._growing.add(self._pipeline.compounder.compound(job))
        self._frames += len(frames)
        self._shown += len(frames)
        volume = self._growing.volume()
        self._ready.append(
            replace(volume, frame_id=sweep.frame_id, stamp_ns=sweep_ns, frames_used=self._frames)
        )
