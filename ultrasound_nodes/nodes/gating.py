"""The gating node: a phase for each image as the beats come, and final ones for each sweep."""

import functools
import itertools
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import numpy as np

from ..core import drops
from ..core.arrays import Array
from ..core.boundaries import Boundaries
from ..core.clock import to_ns
from ..core.errors import FormatError, UltrasoundError
from ..core.laps import Laps
from ..core.phases import Phases
from ..core.signals import Physiology, Samples
from ..formats import messages, signal_messages, topics
from ..gating.pipeline import MARGIN_S, gate
from .base import SuiteNode
from .process import run_node

_KEPT = 200_000
# An image is answered once the beat after it has surely come, from this much of the past.
_LIVE_WAIT_NS, _LIVE_WINDOW_NS = to_ns(2.0), to_ns(15.0)
_LIVE_PERIOD_S = 0.5
_SOURCE_GONE_S = 2.0
_LONGEST_LINGER_S = 8.0
# A block starts a little before the first of its samples that matters.
_SLACK_NS = to_ns(MARGIN_S + 2)
_OVERTAKING = 64
_SIGNALS = {topic.name: topic for topic in signal_messages.SIGNAL_TOPICS}


class GatingNode(SuiteNode):
    section = "gating"
    tick_s = 0.05

    def __init__(self) -> None:
        super().__init__()
        self._values = self.rig.stage_values(self.section)
        self._delay_ns = to_ns(self.settings.pulse_delay_s)
        self._log = signal_messages.SignalLog(_KEPT)
        self._stamps: deque[int] = deque(maxlen=_KEPT)
        self._unanswered: deque[int] = deque(maxlen=_KEPT)
        self._stages: dict[int, int] = {}
        self._sweeps: dict[int, Boundaries] = {}
        self._worker = ThreadPoolExecutor(1)
        self._jobs: list[tuple[Future[Phases | str], Callable[[Phases | str], None]]] = []
        self._live_at = 0.0
        self._laps: Laps[Samples | None] = Laps(self._take, self._on_turn)
        self.advertise(topics.CARDIAC_PHASE, topics.SWEEP_PHASES)
        self.listen(topics.IMAGE_INFO, self._on_info, watch=True)
        self.listen(topics.SWEEP, self._on_sweep)
        self.listen(topics.END, lambda _: setattr(self, "inputs_ended", True))
        for topic in signal_messages.SIGNAL_TOPICS:
            self.listen(topic, functools.partial(self._on_block, topic), watch=True, optional=True)

    def _on_info(self, message: Any) -> None:
        self._laps.add(topics.IMAGE_INFO.name, messages.decode_time(message.header.stamp), None)

    def _on_block(self, topic: topics.Topic, message: Any) -> None:
        block, problem = signal_messages.decode_block(topic, message)
        if len(block.values):
            self._laps.add(topic.name, block.stamp_ns, block)
        if problem:
            raise FormatError(problem)

    def _take(self, name: str, stamp_ns: int, block: Samples | None) -> None:
        if block:
            self._log.blocks[_SIGNALS[name]].append(block)
        else:
            self._stamps.append(stamp_ns)
            self._unanswered.append(stamp_ns)

    def _on_turn(self, stepped: set[str]) -> None:
        """Answer for the lap that has ended, and keep none of its beats."""
        if topics.IMAGE_INFO.name in stepped:
            for sweep in list(self._sweeps.values()):
                if any(stamp in sweep for stamp in self._stamps):
                    self._finish(sweep)
            self._answer_images(self._newest_ns)
            self._stamps.clear()
            self._stages = {first_ns: self._stages[first_ns] for first_ns in self._sweeps}
            self.inputs_ended = False
        for name in stepped & _SIGNALS.keys():
            self._log.blocks[_SIGNALS[name]].clear()

    @property
    def _newest_ns(self) -> int:
        """Of the latest to arrive, so that one wild stamp is soon forgotten."""
        return max(itertools.islice(reversed(self._stamps), _OVERTAKING), default=0)

    def _on_sweep(self, message: Any) -> None:
        sweep = messages.checked_boundaries(message)
        if sweep.stage > self._stages.get(sweep.first_ns, -1):
            self._stages[sweep.first_ns] = sweep.stage
            self._sweeps[sweep.first_ns] = sweep
            if sweep.discarded:
                del self._sweeps[sweep.first_ns]

    def tick(self) -> None:
        while self._jobs and self._jobs[0][0].done():
            job, then = self._jobs.pop(0)
            then(job.result())
        for sweep in [sweep for sweep in self._sweeps.values() if self._is_covered(sweep)]:
            self._finish(sweep)
        if (
            self._unanswered
            and not self._jobs
            and time.monotonic() - self._live_at > _LIVE_PERIOD_S
        ):
            self._live_at = time.monotonic()
            is_quiet = self._is_quiet(topics.IMAGE_INFO)
            self._answer_images(self._newest_ns - (0 if is_quiet else _LIVE_WAIT_NS))

    def _finish(self, sweep: Boundaries) -> None:
        del self._sweeps[sweep.first_ns]
        stamps_ns = np.unique([stamp for stamp in self._stamps if stamp in sweep])
        self._submit(stamps_ns, functools.partial(self._publish_sweep, sweep.first_ns))

    def _is_quiet(self, topic: topics.Topic) -> bool:
        return self.health.traffic[topic.name].quiet_s > _SOURCE_GONE_S

    def _is_covered(self, sweep: Boundaries) -> bool:
        """Whether all that a stopped sweep's phases depend on has come, or never will."""
        if sweep.last_ns is None or not self._stamps:
            return False
        is_over = self.inputs_ended or self.stopping.is_set()
        if self._newest_ns < sweep.last_ns and not (is_over and self._is_quiet(topics.IMAGE_INFO)):
            return False
        needed_ns = sweep.last_ns + max(self._delay_ns, 0) + to_ns(MARGIN_S)
        # A signal on another clock would be waited for without end.
        return self._stamps[-1] > needed_ns + _LIVE_WINDOW_NS * 20 or all(
            self._is_quiet(topic) or (blocks and blocks[-1].stamp_ns > needed_ns)
            for topic, blocks in self._log.blocks.items()
        )

    def _submit(self, stamps_ns: Array, then: Callable[[Phases | str], None]) -> None:
        since_ns = min(stamps_ns, default=0) + min(self._delay_ns, 0) - _SLACK_NS
        job = self._worker.submit(self._gate, stamps_ns, self._log.physiology(since_ns))
        self._jobs.append((job, then))

    def _gate(self, stamps_ns: Array, physiology: Physiology) -> Phases | str:
        try:
            return gate(stamps_ns, physiology, self._values) if len(stamps_ns) else "No image came."
        except UltrasoundError as error:
            return str(error)
        # Whatever the samples were, the node is needed for the next sweep.
        except (ValueError, ArithmeticError, MemoryError) as error:
            return f"The signals could not be gated: {error!r}."

    def _publish_sweep(self, sweep_ns: int, phases: Phases | str) -> None:
        self.send(topics.SWEEP_PHASES, signal_messages.encode_sweep_phases(sweep_ns, phases))

    def _answer_images(self, until_ns: int) -> None:
        due, newest_ns = [], self._newest_ns
        while self._unanswered and not until_ns < self._unanswered[0] <= newest_ns:
            due.append(self._unanswered.popleft())
        if due:
            last_ns = max(due)
            window = [s for s in self._stamps if last_ns - _LIVE_WINDOW_NS <= s <= last_ns]
            self._submit(np.unique(window + due), functools.partial(self._publish_images, due))

    def _publish_images(self, due: list[int], phases: Phases | str) -> None:
        # The first seconds are too few to gate, which is no fault.
        is_settled = bool(self._stamps) and max(due) - self._stamps[0] > _LIVE_WINDOW_NS / 2
        self.health.warn("gating", phases if isinstance(phases, str) and is_settled else "")
        if isinstance(phases, str):
            stamps_ns = np.unique(due)
            none = np.zeros(len(stamps_ns))
            phases = Phases(stamps_ns, none + np.nan, none, [drops.NO_BEAT] * len(none), False)
        for index in np.searchsorted(phases.stamps_ns, due):
            self.send(
                topics.CARDIAC_PHASE, signal_messages.encode_cardiac_phase(phases, int(index))
            )

    def wind_down(self, elapsed_s: float) -> bool:
        return not self._jobs and (not self._sweeps or elapsed_s > _LONGEST_LINGER_S)


def main() -> None:
    run_node(GatingNode)


if __name__ == "__main__":
    main()
