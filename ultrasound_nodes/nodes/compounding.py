"""The compounding node: a live preview while a sweep runs, and its final volume when it stops."""

import time
from dataclasses import replace
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.task import Future
from std_srvs.srv import Trigger

from ultrasound_nodes.srv import SaveVolume

from ..compounding.live.frame_parts import FrameParts
from ..compounding.pipeline import Pipeline
from ..core import drops
from ..core.boundaries import Boundaries
from ..core.errors import UltrasoundError
from ..formats import messages, topics
from . import handover
from .base import SuiteNode, answer
from .final_volumes import FinalVolumes, Outcome
from .live_coverage import LiveCoverage
from .live_series import LiveSeries
from .process import run_node
from .supervision import is_supervised
from .sweep_intake import LAST_MESSAGES_S, SweepIntake
from .sweep_reports import SweepReports
from .volume_topic import VolumeTopic

_PROGRESS_S = 0.25
_NOTHING_CAME = "No image came with its us/image_info during the sweep."


class CompoundingNode(SuiteNode):
    section = "compounding"

    def __init__(self) -> None:
        super().__init__()
        settings = self.settings
        pipeline = Pipeline(self.rig.stage_values(self.section))
        pipeline.warm_up()
        self._volumes = VolumeTopic(
            self, pipeline.settings, lambda first_ns: first_ns in self._collector.unfinished
        )
        self._finals = FinalVolumes(pipeline, settings.output, settings.output_folder)
        self._reports = SweepReports(self)
        self._coverage = LiveCoverage(self)
        follows = settings.start == "topic"
        self._intake = SweepIntake(
            self, self._on_frame, self._on_boundaries, follows=follows, repeats=True
        )
        self._collector = self._intake.collector
        self._series = LiveSeries(self, self._finals, self._conclude) if settings.phases else None
        self._latest: Boundaries | None = None
        self._outcome: Outcome | None = None
        self._stop_requests: dict[int, Future] = {}
        self._repeated: set[int] = set()
        self._reported_at = 0.0

        if not follows:
            self.advertise(topics.SWEEP)
        # The last sweep's frames are kept until the next begins, since it may not be saved yet.
        self._concluded: set[int] = set()
        self._was_starting = handover.inherited("is_starting", settings.start == "first_frame")
        self._intake.resume()
        if self._was_starting and not self._collector.running:
            self._collector.start()
        # Stop and save answer late, and other callbacks must run meanwhile.
        group = ReentrantCallbackGroup()
        for name, handler in (("start", self._start), ("stop", self._stop), ("reset", self._reset)):
            self.create_service(Trigger, f"~/{name}", handler, callback_group=group)
        self.create_service(SaveVolume, "~/save", self._save, callback_group=group)

    def _on_frame(self, sweep: Boundaries, frame: FrameParts) -> None:
        self._reports.count(sweep.first_ns, frame)
        self._volumes.preview.offer(sweep.first_ns, frame)
        self._coverage.add(sweep, frame)

    def _on_boundaries(self, sweep: Boundaries) -> None:
        self._latest = sweep
        if self._intake.coming.count(sweep.first_ns) > 1 and sweep.first_ns not in self._repeated:
            # The last lap's sweep had the same stamp, and has yet to be built.
            self._repeated.add(sweep.first_ns)
            self._reports.forget(sweep.first_ns)
            self._coverage.follow(replace(sweep, discarded=True))
        self._concluded.discard(sweep.first_ns)
        if sweep.last_ns is None:
            self._release(set(self._concluded))
        self._coverage.follow(sweep)
        self._publish_boundaries()

    def _release(self, sweeps: set[int]) -> None:
        for first_ns in sweeps:
            self._intake.store.release(first_ns)
        self._concluded -= sweeps

    def _hand_over(self) -> None:
        if self._collector.is_starting != self._was_starting:
            self._was_starting = self._collector.is_starting
            handover.leave("is_starting", self._was_starting)

    def _start(self, _: Any, response: Any) -> Any:
        if self._collector.running or self._collector.is_starting:
            return answer(response, False, "A sweep is running. Stop or reset it first.")
        self._collector.start()
        self._hand_over()
        return answer(response, True, "The sweep starts with the next image.")

    async def _stop(self, _: Any, response: Any) -> Any:
        was_starting = self._collector.is_starting
        if (sweep := self._collector.stop()) is None:
            reason = _NOTHING_CAME if was_starting else "No sweep is running."
            return answer(response, False, reason)
        outcome = await self._stop_requests.setdefault(sweep.first_ns, Future())
        return answer(response, not outcome.error, outcome.error or _summary(outcome))

    def _reset(self, _: Any, response: Any) -> Any:
        self._collector.stop()
        for sweep in list(self._collector.unfinished.values()):
            self._collector.follow(replace(sweep, discarded=True))
        self._release(set(self._intake.store.journalled))
        self._reports.clear()
        self._intake.clear()
        self._coverage.clear()
        if self._series:
            self._series.waiting.clear()
        self._finals.forget()
        while self._stop_requests:
            self._stop_requests.popitem()[1].set_result(Outcome(error="The sweep was reset."))
        self._volumes.clear()
        return answer(response, True, "Cleared. Call start for a new sweep.")

    async def _save(self, request: Any, response: Any) -> Any:
        if self._collector.running:
            return answer(response, False, "The sweep is still running. Stop it first.")
        if self._coming:
            await self._stop_requests.setdefault(max(self._coming), Future())
        saved = Future()
        self._finals.save(request.filename, saved.set_result)
        outcome = await saved
        response.path = outcome.path
        return answer(response, not outcome.error, outcome.error or f"Saved {outcome.path}.")

    def tick(self) -> None:
        now = time.monotonic()
        self._hand_over()
        self._build_finished(give_up=False)
        self._finals.deliver()
        if self._series:
            self._series.tick()

        self._volumes.tick()
        if now - self._reported_at > _PROGRESS_S:
            self._reported_at = now
            self._reports.send_progress()
            self._coverage.report()
        if self.settings.exit_at_end and self._intake.is_at_end and self._is_idle:
            self._exit()

    @property
    def urgent_topics(self) -> tuple[topics.Topic, ...]:
        return topics.IMAGE, topics.FRAME_POSE

    @property
    def is_answering(self) -> bool:
        return bool(self._stop_requests) or self._finals.is_busy

    @property
    def _is_idle(self) -> bool:
        return not (self._coming or self._finals.is_busy)

    @property
    def _coming(self) -> list[int]:
        """The sweeps that still wait for frames, poses or phases."""
        waiting = [outcome.sweep_ns for outcome, _ in self._series.waiting] if self._series else []
        return [*self._intake.coming, *waiting]

    def _build_finished(self, *, give_up: bool) -> None:
        for boundaries, place in self._intake.take(give_up=give_up):
            self._finals.build(boundaries.first_ns, place, self._on_final)
            self._repeated.discard(boundaries.first_ns)
            if boundaries.first_ns not in self._collector.unfinished:
                self._reports.forget(boundaries.first_ns)
                self._coverage.finish(boundaries)

    def _on_final(self, outcome: Outcome) -> None:
        self.health.dropped.update(outcome.dropped)
        if outcome.volume:
            self._volumes.send_final(outcome.volume)
        if self._series and outcome.sweep is not None:
            self._series.add(outcome)
        else:
            self._conclude(replace(outcome, sweep=None))

    def _conclude(self, outcome: Outcome) -> None:
        self._outcome = outcome
        # A later lap of a bag may be using the same stamp again.
        if outcome.sweep_ns not in self._collector.coming:
            self._concluded.add(outcome.sweep_ns)
        is_superseded = self._collector.running is not None
        self._release(self._concluded - (set() if is_superseded else {outcome.sweep_ns}))
        self._reports.send(outcome, final=True)
        if not outcome.error:
            self.get_logger().info(_summary(outcome))
        elif not (self.settings.exit_at_end or (self.stopping.is_set() and is_supervised())):
            self.get_logger().error(outcome.error)
        if request := self._stop_requests.pop(outcome.sweep_ns, None):
            request.set_result(outcome)

    def _publish_boundaries(self) -> None:
        if self._latest and self.settings.start != "topic":
            self.send(topics.SWEEP, messages.encode_boundaries(self._latest, self.now_ns()))

    def repeat(self) -> None:
        self._publish_boundaries()
        steps, self._collector.clock_steps = self._collector.clock_steps, 0
        self.health.warn("clock", "The images' clock has stepped back." if steps else "")
        self._volumes.report()

    def _exit(self) -> None:
        if self._outcome is None:
            raise UltrasoundError("The source ended before any image arrived.")
        if self._outcome.error:
            raise UltrasoundError(self._outcome.error)
        self.finished = True

    def wind_down(self, elapsed_s: float) -> bool:
        self._collector.stop()
        self._build_finished(give_up=elapsed_s > LAST_MESSAGES_S)
        return self._is_idle

    def close(self) -> None:
        self._volumes.preview.close()
        handover.clear_if_orphaned()


def _summary(outcome: Outcome) -> str:
    dropped = f"; dropped {drops.explain(outcome.dropped)}" if outcome.dropped else ""
    return f"Built a volume from {outcome.frames_used} frames{dropped}. {outcome.note}".strip()


def main() -> None:
    run_node(CompoundingNode)


if __name__ == "__main__":
    main()
