"""The compounding node's 3D+T step: a built sweep waits for its phases, and becomes a series."""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from ..compounding.series import series_pipeline
from ..core.phases import Phases
from ..formats import messages, signal_messages, topics
from .base import SuiteNode
from .final_volumes import FinalVolumes, Outcome

# The gating node itself waits a few seconds for the signals after the sweep.
_PATIENCE_TIMEOUTS = 3
_SILENT = "The gating node sent no phases. Check that it runs in this namespace."


class LiveSeries:
    def __init__(
        self, node: SuiteNode, finals: FinalVolumes, then: Callable[[Outcome], None]
    ) -> None:
        self._node, self._finals, self._then = node, finals, then
        self._values = node.rig.stage_values(node.section)
        series_pipeline(self._values).warm_up()
        self._phases: dict[int, Phases | str] = {}
        self.waiting: list[tuple[Outcome, float]] = []
        node.advertise(topics.VOLUME_SERIES)
        node.listen(topics.SWEEP_PHASES, self._on_phases)

    def _on_phases(self, message: Any) -> None:
        sweep_ns = messages.decode_time(message.header.stamp)
        self._phases[sweep_ns] = signal_messages.decode_sweep_phases(message)
        if len(self._phases) > topics.SWEEP_PHASES.depth + len(self.waiting):
            del self._phases[next(iter(self._phases))]

    def add(self, ungated: Outcome) -> None:
        self.waiting.append((ungated, time.monotonic()))

    def tick(self) -> None:
        while self.waiting:
            ungated, since = self.waiting[0]
            patience_s = _PATIENCE_TIMEOUTS * self._node.settings.stop_timeout_s
            if ungated.sweep_ns not in self._phases and time.monotonic() - since < patience_s:
                return
            del self.waiting[0]
            phases = self._phases.pop(ungated.sweep_ns, _SILENT)
            self._finals.build_series(ungated, phases, self._values, self._on_series)

    def _on_series(self, outcome: Outcome) -> None:
        if series := outcome.series:
            if (
                series.volumes[0].grid.voxel_count * len(series.volumes)
                <= topics.MOST_PUBLISHED_VOXELS
            ):
                self._node.send(topics.VOLUME_SERIES, signal_messages.encode_series(series))
            else:
                note = f"{outcome.note} The series is too large to publish, but can be saved."
                outcome = replace(outcome, note=note.strip())
        self._then(outcome)
