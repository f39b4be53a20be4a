"""The decompression node: gathers sweeps, and stitches them again after each one."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

from rcl_interfaces.msg import SetParametersResult
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.parameter import Parameter
from rclpy.task import Future
from std_srvs.srv import Trigger

from ultrasound_nodes.srv import SaveVolume

from ..core.errors import SettingError
from ..formats import topics
from ..offline.stitching import PARAMETERS
from ..rig.rig import Rig
from ..rig.sections import CHANGEABLE
from . import handover
from .base import SuiteNode, answer
from .graph import require_stitchable
from .process import run_node
from .stitched_topics import StitchedTopics
from .supervision import is_restarted
from .sweep_intake import LAST_MESSAGES_S
from .takes import Takes

# After a signal: how long a boundary may be on its way, and a running sweep may go on.
_LAST_BOUNDARY_S, _LONGEST_WAIT_S = 0.5, 15.0


class DecompressionNode(SuiteNode):
    section = "decompression"

    def __init__(self) -> None:
        super().__init__()
        require_stitchable(self.rig)
        self._stitched = StitchedTopics(self)
        self._takes = Takes(self, self._stitch_again, self._start_over)
        self._saves: list[Callable[[], None]] = []
        self._answering = 0

        # Saving answers late, and other callbacks must run meanwhile.
        group = ReentrantCallbackGroup()
        self.create_service(Trigger, "~/reset", self._reset, callback_group=group)
        for name, handler in (("save", self._save), ("save_uncorrected", self._save_uncorrected)):
            self.create_service(SaveVolume, f"~/{name}", handler, callback_group=group)
        self.add_on_set_parameters_callback(self._on_parameters)
        if is_restarted():
            self._inherit_parameters()
            self._takes.resume()

    def _inherit_parameters(self) -> None:
        if tuned := handover.inherited("tuned"):
            self._change(tuned)
            values = {
                name: tuned.values(self.section).get(name) for name in CHANGEABLE[self.section]
            }
            self.set_parameters(
                [Parameter(name, value=value) for name, value in values.items() if value]
            )

    def _stitch_again(self) -> None:
        self._stitched.stale.add(topics.STITCHED_VOLUME)

    def _start_over(self) -> None:
        self._stitched.clear()
        self._stitch_again()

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
        if self._stitched.built and not self._is_working:
            count = self._stitched.built.stitching.sweep_count
            for name in given.keys() & PARAMETERS:
                if (length := len(rig.values(self.section)[name])) not in (0, 1, count):
                    raise SettingError(
                        f"{name} has {length} values for {count} sweeps. Give one, or one for each."
                    )
        return rig

    def _change(self, rig: Rig) -> None:
        earlier, self.rig, self.settings = self.settings, rig, rig.settings(self.section)
        if self.settings != earlier:
            self._stitched.stale.add(topics.STITCHED_SLICE)
        if any(getattr(self.settings, name) != getattr(earlier, name) for name in PARAMETERS):
            self._stitch_again()
        # A bag then rebuilds with the values that were last in force.
        self.announce(rig)
        handover.leave("tuned", rig)

    def _reset(self, _: Any, response: Any) -> Any:
        first_sweep = max(self._takes.clear() + 1, self.settings.first_sweep)
        self._change(self.rig.updated({"first_sweep": first_sweep}))
        self._stitched.clear()
        return answer(response, True, "Cleared. The next sweep begins a new stitched volume.")

    async def _save(self, request: Any, response: Any) -> Any:
        return await self._answer_save(request, response, corrected=True)

    async def _save_uncorrected(self, request: Any, response: Any) -> Any:
        return await self._answer_save(request, response, corrected=False)

    async def _answer_save(self, request: Any, response: Any, *, corrected: bool) -> Any:
        saved = Future()
        self._saves.append(
            functools.partial(self._stitched.save, request.filename, corrected, saved.set_result)
        )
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
        return self._takes.is_pending or self._stitched.is_working

    def tick(self) -> None:
        self._takes.gather()
        self._stitched.tick(self._takes.wanted, self._takes.rig)
        if not self._is_working:
            while self._saves:
                self._saves.pop(0)()
            self._stitched.offer_uncorrected()

    def wind_down(self, elapsed_s: float) -> bool:
        intake = self._takes.intake
        # The compounding node says where the last sweep ends, unless it is gone.
        if min(intake.quiet_s, elapsed_s) > 2 * LAST_MESSAGES_S or elapsed_s > _LONGEST_WAIT_S:
            intake.collector.stop()
            self._takes.gather(give_up=True)
        is_heard = intake.is_at_end or elapsed_s > _LAST_BOUNDARY_S
        return is_heard and not (intake.coming or self._is_working or self.is_answering)

    def close(self) -> None:
        handover.clear_if_orphaned()


def main() -> None:
    run_node(DecompressionNode)


if __name__ == "__main__":
    main()
