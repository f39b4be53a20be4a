"""Gathers frames into sweeps. What a sweep holds depends on stamps, not on order of arrival."""

import itertools
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.boundaries import Boundaries
from ...core.calibration import FramePose
from ...core.images import ImageInfo
from ...core.laps import Laps
from ...core.sweep import missing_sequence_numbers
from .frame_parts import FrameParts
from .store import SweepStore

# A recorded sweep's start can arrive after its first frames, so this many are always held.
RECENT_FRAMES = 128
# The newest stamp was a glitch, if the next is this much older.
_GLITCH_NS = 5_000_000_000
_MOST_HELD = 256
_RESUMED = "The node was restarted during this sweep; the frames that it missed count as lost."
_CUT = "The images' clock stepped back, which ended this sweep."


class SweepCollector:
    """`on_frame` hears of each complete frame in a sweep; `on_change` of each new boundary.

    `on_step` hears that the clock has stepped back, and whether that ended a running sweep.
    """

    def __init__(
        self,
        store: SweepStore,
        on_frame: Callable[[Boundaries, FrameParts], None],
        on_change: Callable[[Boundaries], None],
        recent_frames: int = RECENT_FRAMES,
        *,
        on_step: Callable[[bool], None] = lambda _: None,
    ) -> None:
        self._store, self._recent_frames = store, recent_frames
        self._on_frame, self._on_change, self._on_step = on_frame, on_change, on_step
        self._laps: Laps[Any] = Laps(
            self._add, self._turn, deliver_late=self._add_part, most_held=_MOST_HELD
        )
        self._frames: dict[int, FrameParts] = {}
        self._outside: dict[int, None] = {}
        self._stages: dict[int, int] = {}
        self._newest_ns: dict[str, int] = {}
        self._start_after_ns: float | None = None
        # The sweeps that frames have come for since they were announced.
        self._reached: set[int] = set()
        self._closed: list[tuple[Boundaries, list[FrameParts]]] = []
        self.clock_steps = 0
        self.unfinished: dict[int, Boundaries] = {}
        # What befell a sweep, by its first stamp.
        self.remarks: dict[int, str] = {}

    @property
    def running(self) -> Boundaries | None:
        return next((sweep for sweep in self.unfinished.values() if sweep.last_ns is None), None)

    @property
    def is_starting(self) -> bool:
        return self._start_after_ns is not None

    @property
    def coming(self) -> list[int]:
        """The first stamps of the sweeps that have not been taken."""
        return [*(sweep.first_ns for sweep, _ in self._closed), *self.unfinished]

    @property
    def complete_until_ns(self) -> float:
        """The stamp that images, geometry and poses have all reached."""
        return min(self._newest_ns.values()) if len(self._newest_ns) == 3 else -np.inf

    def add_pixels(self, stamp_ns: int, pixels: Array | str) -> None:
        self._receive("pixels", stamp_ns, pixels)

    def add_info(self, info: ImageInfo) -> None:
        self._receive("info", info.stamp_ns, info)

    def add_pose(self, pose: FramePose) -> None:
        self._receive("pose", pose.stamp_ns, pose)

    def start(self) -> None:
        """Begin a sweep with the next image."""
        self._start_after_ns = self._newest_ns.get("pixels", -np.inf)

    def stop(self, last_ns: int | None = None) -> Boundaries | None:
        """End the running sweep, by default with the newest image."""
        self._start_after_ns = None
        if (running := self.running) is None:
            return None
        if last_ns is None:
            last_ns = self._newest_ns.get("pixels", running.first_ns)
        stopped = replace(running, last_ns=max(last_ns, running.first_ns))
        self.follow(stopped)
        return stopped

    def follow(self, boundaries: Boundaries) -> None:
        """Take a sweep's boundaries as given, unless they are old news."""
        first_ns = boundaries.first_ns
        if boundaries.stage <= self._stages.get(first_ns, -1):
            return
        if (running := self.running) and running.first_ns < first_ns:
            self.stop(first_ns - 1)
        if is_new := first_ns not in self._stages:
            # An earlier lap may have had a sweep with the same stamp.
            self._store.release(first_ns)
        else:
            self._store.note_boundaries(boundaries)
        self._stages[first_ns] = boundaries.stage
        self.unfinished[first_ns] = boundaries
        self._on_change(boundaries)
        if boundaries.discarded:
            self._forget(boundaries)
            self._store.release(first_ns)
        elif is_new:
            for stamp_ns in sorted(stamp for stamp in self._outside if stamp in boundaries):
                del self._outside[stamp_ns]
                self._store.keep(boundaries, stamp_ns, frame := self._frames[stamp_ns])
                if frame.outcome:
                    self._on_frame(boundaries, frame)

    def forget_past_sweeps(self) -> None:
        """Let their stamps be used again."""
        self._stages = {first_ns: self._stages[first_ns] for first_ns in self.unfinished}

    def has_holes(self, sweep: Boundaries) -> bool:
        """Whether one of the sweep's latest frames lacks a message, which may only be late."""
        latest = itertools.islice(reversed(self._frames), 4 * RECENT_FRAMES)
        frames = [self._frames[stamp] for stamp in sorted(latest) if stamp in sweep]
        infos = [frame.info for frame in frames if frame.info and frame.outcome]
        # Where a later frame has overtaken the last one, no number is missing yet.
        lacks_last = sweep.last_ns not in self._frames
        return lacks_last or len(infos) < len(frames) or missing_sequence_numbers(infos) > 0

    def take_finished(
        self, *, give_up: bool = False, waits: Callable[[Boundaries], bool] = lambda _: False
    ) -> list[tuple[Boundaries, list[FrameParts]]]:
        """The stopped sweeps whose end has come, unless one `waits`; with `give_up`, all."""
        for _, sweep in sorted(self.unfinished.items()):
            if sweep.last_ns is None:
                continue
            if give_up or (self.complete_until_ns >= sweep.last_ns and not waits(sweep)):
                for part, stamp_ns, value in self._laps.doubtful():
                    if stamp_ns in sweep and not getattr(self._frames.get(stamp_ns), "outcome", ""):
                        self._add_part(part, stamp_ns, value)
                self._close(sweep)
        finished, self._closed = self._closed, []
        return finished

    def resume(self) -> None:
        """Take up the sweeps that an earlier process left in the store."""
        for sweep, frames in self._store.recovered():
            first_ns = sweep.first_ns
            self._stages[first_ns], self.unfinished[first_ns] = sweep.stage, sweep
            self._on_change(sweep)
            self._frames |= frames
            for frame in frames.values():
                if frame.settle():
                    self._on_frame(sweep, frame)
            newest_ns = max(frames, default=first_ns)
            if sweep.last_ns is not None and newest_ns >= sweep.last_ns:
                self.remarks[first_ns] = "The node was restarted, and has recovered this sweep."
                self._close(sweep)
            else:
                self.remarks[first_ns] = _RESUMED
                self._reached.add(first_ns)
                self._newest_ns["pixels"] = newest_ns

    def _receive(self, part: str, stamp_ns: int, value: Any) -> None:
        frame = self._frames.get(stamp_ns)
        is_awaited = frame is not None and getattr(frame, part) is None
        self._laps.add(part, stamp_ns, value, is_awaited=is_awaited)

    def _add(self, part: str, stamp_ns: int, value: Any) -> None:
        newest_ns = self._newest_ns.get(part, stamp_ns)
        if stamp_ns < newest_ns - _GLITCH_NS and part == "pixels" and self.is_starting:
            self._start_after_ns = -np.inf
        if not newest_ns - _GLITCH_NS <= stamp_ns < newest_ns:
            self._newest_ns[part] = stamp_ns
        self._add_part(part, stamp_ns, value)

    def _add_part(self, part: str, stamp_ns: int, value: Any) -> None:
        frame = self._frames.setdefault(stamp_ns, FrameParts())
        if getattr(frame, part) is not None:
            frame.repeats += part == "info"
            return
        setattr(frame, part, value)
        is_later = self._start_after_ns is not None and stamp_ns > self._start_after_ns
        if is_later and frame.info and frame.pixels is not None:
            self._start_after_ns = None
            self.follow(Boundaries(stamp_ns))
        sweep = self._sweep_with(stamp_ns)
        if sweep:
            self._reached.add(sweep.first_ns)
            self._store.keep(sweep, stamp_ns, frame)
        else:
            self._hold_briefly(stamp_ns)
        if frame.settle() and sweep:
            self._on_frame(sweep, frame)

    def _turn(self, stepped: set[str]) -> None:
        """Two laps may share stamps, so no sweep and no frame carries over."""
        if "pixels" in stepped:
            self.clock_steps += 1
            running = self.running
            is_cut = running is not None and running.first_ns in self._reached
            if running and is_cut:
                self.remarks[running.first_ns] = _CUT
                self.stop()
            for first_ns in sorted(self._reached):
                self._close(self.unfinished[first_ns])
            self._frames.clear()
            self._outside.clear()
            self._newest_ns.clear()
            if self.is_starting:
                self.start()
            self._on_step(is_cut)

    def _sweep_with(self, stamp_ns: int) -> Boundaries | None:
        return next((sweep for sweep in self.unfinished.values() if stamp_ns in sweep), None)

    def _hold_briefly(self, stamp_ns: int) -> None:
        self._outside[stamp_ns] = None
        while len(self._outside) > self._recent_frames:
            oldest = next(iter(self._outside))
            del self._outside[oldest], self._frames[oldest]

    def _close(self, sweep: Boundaries) -> None:
        frames = [self._frames[stamp] for stamp in sorted(self._frames) if stamp in sweep]
        self._closed.append((sweep, frames))
        self._forget(sweep)

    def _forget(self, sweep: Boundaries) -> None:
        del self.unfinished[sweep.first_ns]
        self._store.finish(sweep.first_ns)
        self._reached.discard(sweep.first_ns)
        # Oldest first, so that the frames after the sweep are the ones that stay.
        loose = [stamp for stamp in sorted(self._frames) if not self._sweep_with(stamp)]
        self._outside.clear()
        for stamp_ns in loose:
            self._hold_briefly(stamp_ns)
