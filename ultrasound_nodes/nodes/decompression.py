"""The decompression node: gathers sweeps, and stitches them again after each one."""

import functools
from collections import deque
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Any

from rcl_interfaces.msg import SetParametersResult
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.parameter import Parameter
from rclpy.task import Future
from std_srvs.srv import Trigger

from ultrasound_nodes.srv import SaveVolume

from ..core.boundaries import Boundaries
from ..core.clock import to_ns
from ..core.errors import SettingError
from ..core.force import ProbeForce
from ..core.laps import Laps
from ..core.sweep import Sweep
from ..formats import messages, topics
from ..formats.force_messages import decode_force
from ..formats.stitched_messages import encode_no_stitched, encode_stitched
from ..offline.bag_sweep import announced_rig
from ..offline.inputs import Take
from ..offline.stitching import FORCE_MARGIN_NS, PARAMETERS
from ..rig.rig import Rig
from ..rig.sections import CHANGEABLE
from . import handover, stitched_volumes
from .announced import usable
from .base import SuiteNode, answer
from .graph import require_stitchable
from .process import run_node
from .stitched_volumes import Built, Worker
from .supervision import is_restarted, is_supervised, tell_supervisor
from .sweep_intake import LAST_MESSAGES_S, SweepIntake

# Ten minutes of a robot that reports at 1 kHz.
_FORCES_KEPT = 600_000
_ROBOT_GONE_S = 1.0
# A lag that auto_latency finds lies within this of the stated one.
_LAG_RANGE_NS = to_ns(1.0)
# The compounding node marks a sweep's start, and may be a quarter of its queue behind this one.
_RECENT_FRAMES = topics.IMAGE.depth // 3
# After a signal: how long a boundary may be on its way, and a running sweep may go on.
_LAST_BOUNDARY_S, _LONGEST_WAIT_S = 0.5, 15.0
_NO_SWEEP = "There is no stitched volume. Start and stop a sweep."


class DecompressionNode(SuiteNode):
    section = "decompression"

    def __init__(self) -> None:
        super().__init__()
        require_stitchable(self.rig)
        self._others: dict[str, dict[str, Any]] = {}
        self._others_at: dict[int, dict[str, dict[str, Any]]] = {}
        self._forces: deque[ProbeForce] = deque(maxlen=_FORCES_KEPT)
        self._force_laps: Laps[ProbeForce] = Laps(
            lambda _, __, force: self._forces.append(force), self._on_turn
        )
        self._lacking_forces: list[tuple[Boundaries, Callable[[], Sweep]]] = []
        # Every finished sweep by its first stamp; None for those that are not stitched.
        self._takes: dict[int, Callable[[], Take] | None] = {}
        self._stitched_by = Rig()
        self._built: Built | None = None
        self._problem = _NO_SWEEP
        self._resets = 0
        self._due: set[str] = set()
        self._builder, self._slicer = Worker(), Worker()
        self._saves: list[Callable[[], None]] = []
        self._answering = 0

        self.advertise(topics.STITCHED_VOLUME, topics.UNCORRECTED_VOLUME, topics.STITCHED_SLICE)
        self._intake = SweepIntake(
            self, lambda *_: None, self._on_boundaries, follows=True, recent_frames=_RECENT_FRAMES
        )
        self.listen(topics.WRENCH, self._on_wrench, watch=True, optional=True)
        self.listen(topics.SETTINGS, self._on_settings)
        # Saving answers late, and other callbacks must run meanwhile.
        group = ReentrantCallbackGroup()
        self.create_service(Trigger, "~/reset", self._reset, callback_group=group)
        for name, handler in (("save", self._save), ("save_uncorrected", self._save_uncorrected)):
            self.create_service(SaveVolume, f"~/{name}", handler, callback_group=group)
        self.add_on_set_parameters_callback(self._on_parameters)
        if is_restarted():
            self._inherit()

    def _inherit(self) -> None:
        """Go on with the sweeps, and the parameters, that the node had when it died."""
        self._others_at = handover.inherited("others_at", {})
        if tuned := handover.inherited("tuned"):
            self._change(tuned)
            values = {
                name: tuned.values(self.section).get(name) for name in CHANGEABLE[self.section]
            }
            self.set_parameters(
                [Parameter(name, value=value) for name, value in values.items() if value]
            )
        if handover.inherited("has_forces"):
            self.health.warn("restart", "Forces from before the restart are only in the bag.")
        self._intake.resume()

    def _on_wrench(self, message: Any) -> None:
        force = decode_force(message)
        if not self._forces:
            handover.leave("has_forces", True)
        self._force_laps.add("force", force.stamp_ns, force)

    def _on_turn(self, _: set[str]) -> None:
        """The forces of the lap that has ended serve its sweeps, and no later one."""
        self._lacking_forces += self._intake.take()
        self._take_up(give_up=True)
        self._forces.clear()

    def _on_settings(self, message: Any) -> None:
        if message.node in ("calibration", "compounding"):
            values = messages.decode_settings(message)
            if values != self._others.get(message.node):
                usable(lambda: announced_rig({message.node: values}))
                self._others[message.node] = values

    def _on_boundaries(self, sweep: Boundaries) -> None:
        if sweep.discarded:
            self._lacking_forces = [
                entry for entry in self._lacking_forces if entry[0].first_ns != sweep.first_ns
            ]
            if self._takes.pop(sweep.first_ns, None):
                self._forget_volume()
                self._due.add("volume")
        elif sweep.first_ns not in self._others_at:
            self._others_at[sweep.first_ns] = dict(self._others)
            handover.leave("others_at", self._others_at)

    def _on_parameters(self, parameters: list[Any]) -> SetParametersResult:
        given = {p.name: p.value for p in parameters if p.name in CHANGEABLE[self.section]}
        try:
            self._change(self._checked(given))
        except SettingError as error:
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)

    def _checked(self, given: dict[str, Any]) -> Rig:
        if None in given.values():
            raise SettingError("This parameter cannot be deleted. An empty list has it fitted.")
        rig = self.rig.updated({f"{self.section}.{name}": v for name, v in given.items()})
        rig.settings(self.section).require_consistent()
        if not self.settings.correct and given.keys() & PARAMETERS:
            raise SettingError("The node runs with correct: false, so this would have no effect.")
        if self._built and not self._is_working:
            count = self._built.stitching.sweep_count
            for name in given.keys() & PARAMETERS:
                if (length := len(rig.values(self.section)[name])) not in (0, 1, count):
                    raise SettingError(
                        f"{name} has {length} values for {count} sweeps. Give one, or one for each."
                    )
        return rig

    def _change(self, rig: Rig) -> None:
        earlier, self.rig, self.settings = self.settings, rig, rig.settings(self.section)
        if self.settings != earlier:
            self._due.add("slice")
        if any(getattr(self.settings, name) != getattr(earlier, name) for name in PARAMETERS):
            self._due.add("volume")
        # A bag then rebuilds with the values that were last in force.
        self.announce(rig)
        handover.leave("tuned", rig)

    def _reset(self, _: Any, response: Any) -> Any:
        stopped = [s for s in self._intake.coming if s != self._running_ns]
        waiting = [sweep.first_ns for sweep, _ in self._lacking_forces]
        # A replay knows of sweeps that it has not reached, and those are kept.
        reached = [s for s in stopped if s <= self._intake.collector.complete_until_ns]
        count = len(self._takes) + len(waiting) + len(reached)
        self._takes = dict.fromkeys(self._takes)
        self._change(self.rig.updated({"first_sweep": max(count + 1, self.settings.first_sweep)}))
        self._forget_volume()
        return answer(response, True, "Cleared. The next sweep begins a new stitched volume.")

    @property
    def _running_ns(self) -> int | None:
        return running.first_ns if (running := self._intake.collector.running) else None

    def _forget_volume(self) -> None:
        self._resets += 1
        self._built, self._problem = None, _NO_SWEEP
        self._due.clear()
        for topic in (topics.STITCHED_VOLUME, topics.UNCORRECTED_VOLUME):
            self.send(topic, encode_no_stitched(self.now_ns(), _NO_SWEEP))

    async def _save(self, request: Any, response: Any) -> Any:
        return await self._answer_save(request, response, corrected=True)

    async def _save_uncorrected(self, request: Any, response: Any) -> Any:
        return await self._answer_save(request, response, corrected=False)

    async def _answer_save(self, request: Any, response: Any, *, corrected: bool) -> Any:
        saved = Future()

        def begin() -> None:
            if not self._built or self._problem:
                saved.set_result(self._problem)
                return
            arguments = self._built, self.settings.output_folder, request.filename, corrected
            self._builder.submit(saved.set_result, stitched_volumes.save, *arguments)

        self._saves.append(begin)
        self._answering += 1
        outcome = await saved
        self._answering -= 1
        if isinstance(outcome, Path):
            response.path = str(outcome)
            return answer(response, True, f"Saved {outcome}.")
        return answer(response, False, outcome)

    @property
    def is_answering(self) -> bool:
        return self._answering > 0

    @property
    def _is_working(self) -> bool:
        """Whether a stopped sweep or a changed parameter has yet to reach the volume."""
        stopped = set(self._intake.coming) - {self._running_ns}
        return bool(
            stopped or self._lacking_forces or "volume" in self._due or self._builder.is_busy
        )

    def tick(self) -> None:
        self._gather(give_up=False)
        self._builder.deliver()
        self._slicer.deliver()
        # Whatever changes while a worker is busy is taken up in one go afterwards.
        if "slice" in self._due and self._built and not self._slicer.is_busy:
            self._due.remove("slice")
            then = self._unless_reset(functools.partial(self._publish, topics.STITCHED_SLICE))
            self._slicer.submit(
                then, stitched_volumes.slice_of, self._built, self.rig, self.now_ns()
            )
        if "volume" in self._due and not self._builder.is_busy:
            self._due.remove("volume")
            if takes := tuple(filter(None, self._takes.values())):
                rig = self._stitched_by.overlaid(self.rig)
                then = self._unless_reset(self._on_built)
                self._builder.submit(then, self._build, takes, rig, self._built, self._resets)
        if not self._is_working:
            while self._saves:
                self._saves.pop(0)()
            self._offer_uncorrected()

    def _gather(self, *, give_up: bool) -> None:
        self._lacking_forces += self._intake.take(give_up=give_up)
        self._take_up(give_up=give_up)

    def _take_up(self, *, give_up: bool) -> None:
        # Until the awaited nodes have been heard, their settings are unknown.
        while self._lacking_forces and (give_up or self.linked.is_set()):
            sweep, place = self._lacking_forces[0]
            others = self._others | self._others_at.get(sweep.first_ns, {})
            rig = announced_rig(others)
            lag_s = rig.settings("calibration").tracker_lag_s
            reach_ns = FORCE_MARGIN_NS + (_LAG_RANGE_NS if self.settings.auto_latency else 0)
            since_ns = sweep.first_ns + to_ns(lag_s) - reach_ns
            until_ns = (sweep.last_ns or 0) + to_ns(lag_s) + reach_ns
            if not (give_up or self._has_forces_until(until_ns)):
                return
            del self._lacking_forces[0]
            forces = [force for force in self._forces if since_ns <= force.stamp_ns <= until_ns]
            if len(self._takes) + 1 < self.settings.first_sweep:
                self._takes[sweep.first_ns] = None
                continue
            self._takes[sweep.first_ns] = _placed_once(place, lag_s, forces)
            machine = ("threads", "max_memory_gb")
            stated = others.get("compounding", {})
            self._stitched_by = rig.updated({k: stated[k] for k in machine if k in stated})
            self._due.add("volume")

    def _has_forces_until(self, until_ns: int) -> bool:
        """Whether they have come, or never will."""
        return (
            not self._forces
            or self._forces[-1].stamp_ns > until_ns
            or self.health.traffic[topics.WRENCH.name].quiet_s > _ROBOT_GONE_S
            # A robot on another clock would be waited for without end.
            or self._intake.collector.complete_until_ns > until_ns + to_ns(5.0)
        )

    def _unless_reset(self, then: Callable[[Any], Any]) -> Callable[[Any], Any]:
        resets = self._resets
        return lambda result: resets == self._resets and then(result)

    def _build(
        self, takes: tuple[Callable[[], Take], ...], rig: Rig, earlier: Built | None, resets: int
    ) -> tuple[Built, messages.Fields]:
        built = stitched_volumes.build(takes, rig, earlier)
        if (output := self.settings.stitched_output) and resets == self._resets:
            built = stitched_volumes.saved_to_output(built, output)
        return built, encode_stitched(built.stitched)

    def _on_built(self, result: tuple[Built, messages.Fields] | str) -> None:
        if isinstance(result, str):
            self._problem = result
            self.send(topics.STITCHED_VOLUME, encode_no_stitched(self.now_ns(), result))
            self._report_error(result)
            return
        built, fields = result
        self._built, self._problem = built, ""
        self._due |= {"slice", "uncorrected"}
        self.send(topics.STITCHED_VOLUME, fields)
        volume, correction = built.stitched.volume, built.stitched.correction
        self.health.figures["sweeps"] = len(correction.sweeps_ns)
        self.get_logger().info(
            f"Stitched {volume.frames_used} frames. Sweeps: {len(correction.sweeps_ns)}."
        )
        for note in correction.notes:
            self.get_logger().warning(note)
        report = {"frames_used": volume.frames_used, "dropped": dict(volume.dropped)}
        tell_supervisor({"stitched": report | {"path": built.path, "fit": asdict(correction)}})
        self._report_error(built.error)

    def _report_error(self, error: str) -> None:
        # A supervisor that is stopping says it itself.
        self.health.warn("stitching", "" if self.stopping.is_set() and is_supervised() else error)
        if error:
            tell_supervisor({"stitched": {"error": error}})

    def _offer_uncorrected(self) -> None:
        topic, built = topics.UNCORRECTED_VOLUME, self._built
        if built and "uncorrected" in self._due and self.has_listeners(topic):
            self._due.remove("uncorrected")
            then = self._unless_reset(functools.partial(self._publish, topic))
            self._builder.submit(then, lambda: encode_stitched(built.uncorrected))

    def _publish(self, topic: topics.Topic, result: messages.Fields | str) -> None:
        self.health.warn(topic.name, result if isinstance(result, str) else "")
        if not isinstance(result, str):
            self.send(topic, result)

    def wind_down(self, elapsed_s: float) -> bool:
        # The compounding node says where the last sweep ends, unless it is gone.
        if (
            min(self._intake.quiet_s, elapsed_s) > 2 * LAST_MESSAGES_S
            or elapsed_s > _LONGEST_WAIT_S
        ):
            self._intake.collector.stop()
            self._gather(give_up=True)
        is_heard = self._intake.is_at_end or elapsed_s > _LAST_BOUNDARY_S
        return is_heard and not (self._intake.coming or self._is_working or self.is_answering)

    def close(self) -> None:
        handover.clear_if_orphaned()


def _placed_once(
    place: Callable[[], Sweep], lag_s: float, forces: list[ProbeForce]
) -> Callable[[], Take]:
    return functools.cache(lambda: Take(place(), lag_s, forces))


def main() -> None:
    run_node(DecompressionNode)


if __name__ == "__main__":
    main()
