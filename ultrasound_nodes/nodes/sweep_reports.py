"""The compounding node's `sweep_report` topic: counts while a sweep runs, and its outcome."""

from collections import Counter, defaultdict

from ..compounding.live.frame_parts import FrameParts
from ..formats import messages, topics
from .base import SuiteNode
from .final_volumes import Outcome
from .supervision import tell_supervisor


class SweepReports:
    def __init__(self, node: SuiteNode) -> None:
        self._node = node
        # Per sweep, the frames by drop cause; the used ones have none.
        self._tallies: dict[int, Counter[str]] = defaultdict(Counter)
        node.advertise(topics.SWEEP_REPORT)

    def count(self, sweep_ns: int, frame: FrameParts) -> None:
        self._tallies[sweep_ns][frame.outcome if isinstance(frame.outcome, str) else ""] += 1

    def forget(self, sweep_ns: int) -> None:
        self._tallies.pop(sweep_ns, None)

    def clear(self) -> None:
        self._tallies.clear()

    def send_progress(self) -> None:
        for sweep_ns, tally in self._tallies.items():
            dropped = {cause: count for cause, count in tally.items() if cause}
            self.send(Outcome(sweep_ns, tally[""], dropped), final=False)

    def send(self, outcome: Outcome, *, final: bool) -> None:
        fields = {
            "final": final,
            "frames_used": outcome.frames_used,
            "drop_causes": list(outcome.dropped),
            "drop_counts": [min(n, messages.LARGEST_COUNT) for n in outcome.dropped.values()],
            "error": outcome.error,
            "path": outcome.path,
            "tracker_lag": outcome.found_lag_s,
            "note": outcome.note,
            "series_path": outcome.series_path,
            "pulse_delay": float(outcome.series.gating.pulse_delay_s if outcome.series else "nan"),
        }
        header = messages.encode_header(outcome.sweep_ns)
        self._node.send(topics.SWEEP_REPORT, fields | {"header": header})
        tell_supervisor(fields | {"sweep_ns": outcome.sweep_ns})
