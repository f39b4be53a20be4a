"""Gathers frames into sweeps. What a sweep holds depends on stamps, not on order of arrival."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...core import drops
from ...core.arrays import Array
from ...core.boundaries import Boundaries
from ...core.calibration import FramePose
from ...core.images import ImageInfo
from .frame_parts import FrameParts
from .spill import SpillFile

# A recorded sweep's start can arrive after its first frames, so this many are always held.
RECENT_FRAMES = 128
# A stamp this much older than the newest is not late: the source's clock has stepped back.
_CLOCK_STEP_NS = 5_000_000_000


class SweepCollector:
    """`on_frame` hears of each complete frame in a sweep; `on_change` of each new boundary."""

    def __init__(
        self,
        spill_folder: str,
        on_frame: Callable[[Boundaries, FrameParts], None],
        on_change: Callable[[Boundaries], None],
        recent_frames: int = RECENT_FRAMES,
    ) -> None:
        self._spill_folder, self._recent_frames = spill_folder, recent_frames
        self._spill = SpillFile(spill_folder)
        self._on_frame, self._on_change = on_frame, on_change
        self._frames: dict[int, FrameParts] = {}
        self._outside: dict[int, None] = {}
        self._stages: dict[int, int] = {}
        self._newest_ns: dict[str, int] = {}
        self._start_after_ns: float | None = None
        self.clock_steps = 0
        self.unfinished: dict[int, Boundaries] = {}

    @property
    def running(self) -> Boundaries | None:
        return next((sweep for sweep in self.unfinished.values() if sweep.last_ns is None), None)

    @property
    def is_starting(self) -> bool:
        return self._start_after_ns is not None

    @property
    def complete_until_ns(self) -> float:
        """The stamp that images, geometry and poses have all reached."""
        return min(self._newest_ns.values()) if len(self._newest_ns) == 3 else -np.inf

    def add_pixels(self, stamp_ns: int, pixels: Array | str) -> None:
        frame = self._frame(stamp_ns, "pixels")
        if frame.pixels is None:
            frame.pixels = pixels
            self._added(stamp_ns, frame)

    def add_info(self, info: ImageInfo) -> None:
        frame = self._frame(info.stamp_ns, "info")
        if frame.info is None:
            frame.info = info
            self._added(info.stamp_ns, frame)
        else:
            frame.repeats += 1

    def add_pose(self, pose: FramePose) -> None:
        frame = self._frame(pose.stamp_ns, "pose")
        if frame.pose is None:
            frame.pose = pose
            self._added(pose.stamp_ns, frame)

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
        is_new = first_ns not in self._stages
        self._stages[first_ns] = boundaries.stage
        self.unfinished[first_ns] = boundaries
        self._on_change(boundaries)
        if boundaries.discarded:
            self._forget(boundaries)
        elif is_new:
            self._spill = SpillFile(self._spill_folder)
            for stamp_ns in sorted(stamp for stamp in self._outside if stamp in boundaries):
                del self._outside[stamp_ns]
                self._keep(frame := self._frames[stamp_ns])
                if frame.outcome:
                    self._on_frame(boundaries, frame)

    def take_finished(self, *, give_up: bool = False) -> list[tuple[Boundaries, list[FrameParts]]]:
        """The stopped sweeps whose frames are all in; with `give_up`, all stopped ones."""
        finished = []
        for _, sweep in sorted(self.unfinished.items()):
            if sweep.last_ns is not None and (give_up or self.complete_until_ns >= sweep.last_ns):
                frames = [self._frames[stamp] for stamp in sorted(self._frames) if stamp in sweep]
                finished.append((sweep, frames))
                self._forget(sweep)
        return finished

    def _frame(self, stamp_ns: int, part: str) -> FrameParts:
        newest_ns = self._newest_ns.get(part, stamp_ns)
        if stamp_ns < newest_ns - _CLOCK_STEP_NS and part == "pixels":
            self.clock_steps += 1
            if self.is_starting:
                self._start_after_ns = -np.inf
        if not newest_ns - _CLOCK_STEP_NS <= stamp_ns < newest_ns:
            self._newest_ns[part] = stamp_ns
        return self._frames.setdefault(stamp_ns, FrameParts())

    def _added(self, stamp_ns: int, frame: FrameParts) -> None:
        is_later = self._start_after_ns is not None and stamp_ns > self._start_after_ns
        if is_later and frame.info and frame.pixels is not None:
            self._start_after_ns = None
            self.follow(Boundaries(stamp_ns))
        sweep = self._sweep_with(stamp_ns)
        if sweep:
            self._keep(frame)
        else:
            self._hold_briefly(stamp_ns)
        if frame.settle() and sweep:
            self._on_frame(sweep, frame)

    def _sweep_with(self, stamp_ns: int) -> Boundaries | None:
        return next((sweep for sweep in self.unfinished.values() if stamp_ns in sweep), None)

    def _keep(self, frame: FrameParts) -> None:
        if isinstance(frame.pixels, np.ndarray):
            try:
                frame.pixels = self._spill.put(frame.pixels)
            except OSError:
                frame.pixels = drops.NOT_KEPT
                frame.outcome = frame.outcome and drops.NOT_KEPT

    def _hold_briefly(self, stamp_ns: int) -> None:
        self._outside[stamp_ns] = None
        while len(self._outside) > self._recent_frames:
            oldest = next(iter(self._outside))
            del self._outside[oldest], self._frames[oldest]

    def _forget(self, sweep: Boundaries) -> None:
        del self.unfinished[sweep.first_ns]
        for stamp_ns in sorted(self._frames):
            if stamp_ns not in self._outside and not self._sweep_with(stamp_ns):
                self._hold_briefly(stamp_ns)
