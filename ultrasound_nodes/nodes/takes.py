"""The decompression node's input: each finished sweep, with its forces and its settings."""

import functools
from collections import deque
from collections.abc import Callable
from typing import Any

from ..core.boundaries import Boundaries
from ..core.clock import to_ns
from ..core.force import ProbeForce
from ..core.laps import Laps
from ..core.sweep import Sweep
from ..formats import messages, topics
from ..formats.force_messages import decode_force
from ..offline.bag_sweep import MACHINE_SETTINGS, announced_rig
from ..offline.inputs import Take
from ..offline.stitching import FORCE_MARGIN_NS
from ..rig.rig import Rig
from . import handover
from .announced import usable
from .base import SuiteNode
from .stitched_volumes import LazyTake
from .sweep_intake import SweepIntake

# Ten minutes of a robot that reports at 1 kHz.
_FORCES_KEPT = 600_000
_ROBOT_GONE_S = 1.0
# A robot on another clock would be waited for without end.
_LONGEST_FORCE_WAIT_NS = to_ns(5.0)
# A lag that auto_latency finds lies within this of the stated one.
_LAG_RANGE_NS = to_ns(1.0)
# The compounding node marks a sweep's start, and may be a quarter of its queue behind this one.
_RECENT_FRAMES = topics.IMAGE.depth // 3

# The values that other nodes have announced, by node.
_Announced = dict[str, dict[str, Any]]


class Takes:
    """`rig` has the other nodes' settings, as they were when the last sweep began."""

    def __init__(
        self, node: SuiteNode, on_added: Callable[[], None], on_removed: Callable[[], None]
    ) -> None:
        self._node, self._on_added, self._on_removed = node, on_added, on_removed
        self.rig = Rig()
        self._announced: _Announced = {}
        self._announced_at: dict[int, _Announced] = handover.inherited("announced_at", {})
        self._forces: deque[ProbeForce] = deque(maxlen=_FORCES_KEPT)
        self._force_laps: Laps[ProbeForce] = Laps(self._keep_force, self._on_turn)
        self._image_steps_at_last_force = 0
        # For the sweeps that were still open when the forces' clock stepped back.
        self._earlier_forces: dict[int, deque[ProbeForce]] = {}
        self._lacking_forces: list[tuple[Boundaries, Callable[[], Sweep]]] = []
        # Every finished sweep by its first stamp; None for those that are not stitched.
        self._finished: dict[int, LazyTake | None] = {}
        self.intake = SweepIntake(
            node, lambda *_: None, self._on_boundaries, follows=True, recent_frames=_RECENT_FRAMES
        )
        node.listen(topics.WRENCH, self._on_wrench, watch=True, optional=True)
        node.listen(topics.SETTINGS, self._on_settings)

    def resume(self) -> None:
        """Go on with the sweeps that the node had when it died."""
        if handover.inherited("has_forces"):
            self._node.health.warn("restart", "Forces from before the restart are only in the bag.")
        self.intake.resume()

    @property
    def wanted(self) -> tuple[LazyTake, ...]:
        """The sweeps to stitch."""
        return tuple(filter(None, self._finished.values()))

    @property
    def is_pending(self) -> bool:
        """Whether a stopped sweep still waits for frames or forces."""
        return bool(self._stopped or self._lacking_forces)

    def clear(self) -> int:
        """Leave out the finished sweeps. Gives the count of all that have stopped."""
        self._finished = dict.fromkeys(self._finished)
        # A replay knows of sweeps that it has not reached, and those are kept.
        reached = [ns for ns in self._stopped if ns <= self.intake.collector.complete_until_ns]
        return len(self._finished) + len(self._lacking_forces) + len(reached)

    def gather(self, *, give_up: bool = False) -> None:
        self._lacking_forces += self.intake.take(give_up=give_up)
        self._add_forces(give_up=give_up)

    @property
    def _stopped(self) -> list[int]:
        running = self.intake.collector.running
        return [ns for ns in self.intake.coming if not running or ns != running.first_ns]

    def _on_wrench(self, message: Any) -> None:
        force = decode_force(message)
        if not self._forces:
            handover.leave("has_forces", True)
        self._force_laps.add("force", force.stamp_ns, force)

    def _keep_force(self, _: str, __: int, force: ProbeForce) -> None:
        self._forces.append(force)
        self._image_steps_at_last_force = self.intake.collector.clock_steps

    def _on_turn(self, _: set[str]) -> None:
        """The forces of the lap that has ended serve its sweeps, and no later one."""
        self._lacking_forces += self.intake.take()
        self._add_forces(give_up=True)
        collector = self.intake.collector
        # The images' own step, which ends their sweeps, may be still to come.
        if collector.clock_steps == self._image_steps_at_last_force:
            begun = [ns for ns in self.intake.coming if ns <= collector.complete_until_ns]
            self._earlier_forces = dict.fromkeys(begun, self._forces) | self._earlier_forces
        self._forces = deque(maxlen=_FORCES_KEPT)

    def _on_settings(self, message: Any) -> None:
        if message.node in ("calibration", "compounding"):
            values = messages.decode_settings(message)
            if values != self._announced.get(message.node):
                usable(lambda: announced_rig({message.node: values}))
                self._announced[message.node] = values

    def _on_boundaries(self, sweep: Boundaries) -> None:
        if sweep.discarded:
            self._lacking_forces = [
                entry for entry in self._lacking_forces if entry[0].first_ns != sweep.first_ns
            ]
            self._earlier_forces.pop(sweep.first_ns, None)
            if self._finished.pop(sweep.first_ns, None):
                self._on_removed()
        elif sweep.first_ns not in self._announced_at:
            self._announced_at[sweep.first_ns] = dict(self._announced)
            handover.leave("announced_at", self._announced_at)

    def _add_forces(self, *, give_up: bool) -> None:
        settings = self._node.settings
        # Until the awaited nodes have been heard, their settings are unknown.
        while self._lacking_forces and (give_up or self._node.linked.is_set()):
            sweep, place = self._lacking_forces[0]
            announced = self._announced | self._announced_at.get(sweep.first_ns, {})
            rig = announced_rig(announced)
            lag_s = rig.settings("calibration").tracker_lag_s
            reach_ns = FORCE_MARGIN_NS + (_LAG_RANGE_NS if settings.auto_latency else 0)
            since_ns = sweep.first_ns + to_ns(lag_s) - reach_ns
            until_ns = (sweep.last_ns or 0) + to_ns(lag_s) + reach_ns
            is_over = give_up or sweep.first_ns in self._earlier_forces
            if not (is_over or self._has_forces_until(until_ns)):
                return
            del self._lacking_forces[0]
            of_lap = self._earlier_forces.pop(sweep.first_ns, self._forces)
            if len(self._finished) + 1 < settings.first_sweep:
                self._finished[sweep.first_ns] = None
                continue
            forces = [force for force in of_lap if since_ns <= force.stamp_ns <= until_ns]
            self._finished[sweep.first_ns] = _placed_once(place, lag_s, forces)
            stated = announced.get("compounding", {})
            self.rig = rig.updated({k: stated[k] for k in MACHINE_SETTINGS if k in stated})
            self._on_added()

    def _has_forces_until(self, until_ns: int) -> bool:
        """Whether they have come, or never will."""
        return (
            not self._forces
            or self._forces[-1].stamp_ns > until_ns
            or self._node.health.traffic[topics.WRENCH.name].quiet_s > _ROBOT_GONE_S
            or self.intake.collector.complete_until_ns > until_ns + _LONGEST_FORCE_WAIT_NS
        )


def _placed_once(place: Callable[[], Sweep], lag_s: float, forces: list[ProbeForce]) -> LazyTake:
    return functools.cache(lambda: Take(place(), lag_s, forces))
