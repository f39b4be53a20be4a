"""Calibrating in a running rig: start a capture, scan, then ask for a method."""

import json
from collections.abc import Callable
from concurrent import futures
from pathlib import Path
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.task import Future
from std_srvs.srv import Trigger

from ultrasound_nodes.srv import Calibrate

from ..calibration.estimate import Estimate
from ..core.errors import REPORTED_ERRORS, SettingError, describe
from ..core.plugins import create_plugin, installed, plugin_name
from ..formats import topics
from ..rig.calibration_file import rig_of, write_calibration
from ..rig.rig import Rig
from . import handover
from .base import SuiteNode, answer
from .live_capture import LiveCapture
from .output_folder import confined
from .supervision import is_restarted


class CalibrationServices:
    """`rig` gains each calibration that succeeds, and `on_change` then says when it applies."""

    def __init__(self, node: SuiteNode, on_change: Callable[[], str]) -> None:
        self._node, self._on_change = node, on_change
        stated = node.rig.updated({"tracker.fixed_transforms": node.settings.fixed_transforms})
        self.rig: Rig = handover.inherited("found", stated)
        self.running: LiveCapture | None = None
        self._last: LiveCapture | None = None
        self._images: Any = None
        self._worker = futures.ThreadPoolExecutor(1)
        self._jobs: list[tuple[futures.Future[tuple[Estimate, Path]], Future]] = []
        group = ReentrantCallbackGroup()
        node.create_service(Trigger, "~/capture", self._start_capture, callback_group=group)
        node.create_service(Calibrate, "~/calibrate", self._calibrate, callback_group=group)

    @property
    def is_busy(self) -> bool:
        return bool(self._jobs)

    def tick(self) -> None:
        self._node.health.warn("capture", self.running.problem if self.running else "")
        while self._jobs and self._jobs[0][0].done():
            self._jobs.pop(0)[1].set_result(None)

    def _start_capture(self, _: Any, response: Any) -> Any:
        self.end_capture()
        try:
            self.running = self._last = LiveCapture(self._node.settings.spill_folder)
        except OSError as error:
            return answer(response, False, describe(error))
        # Pixels come to this node only while they are wanted.
        self._images = self._node.listen(topics.IMAGE, self.running.add_image)
        return answer(response, True, "Capturing. Scan, then call calibrate.")

    def end_capture(self) -> None:
        if self._images is not None:
            self._node.destroy_subscription(self._images)
        self.running = self._images = None

    async def _calibrate(self, request: Any, response: Any) -> Any:
        if self._last is None:
            since = " since the node was restarted" if is_restarted() else ""
            reason = f"Nothing was captured{since}. Call capture, scan, and ask again."
            return answer(response, False, reason)
        self.end_capture()
        job = self._worker.submit(self._estimate, self._last, request.method, request.filename)
        self._jobs.append((job, done := Future()))
        await done
        try:
            estimate, path = job.result()
        # A plugin's own fault must not end the node either.
        except Exception as error:
            cause = describe(error) if isinstance(error, REPORTED_ERRORS) else f"Failed: {error!r}."
            return answer(response, False, f"{cause} The calibration is unchanged.")
        found = rig_of(estimate)
        self.rig = self.rig.overlaid(found)
        handover.leave("found", self.rig)
        effect = self._on_change() if found.values("calibration") else ""
        if found.values("compounding"):
            effect = "Name the file in the rig's calibration_files, and restart, to use it."
        response.path, response.figures = str(path), json.dumps(dict(estimate.figures))
        return answer(response, True, f"{estimate.summary} {effect}".strip())

    def _estimate(self, live: LiveCapture, method: str, filename: str) -> tuple[Estimate, Path]:
        rig, name = self.rig, plugin_name(method)
        kind = "latency_estimator" if name in installed("latency_estimator") else "calibrator"
        calibrator = create_plugin(kind, method, rig.values("calibration"))
        path = confined(self._node.settings.output_folder, filename, name + "-{}.yaml")
        if path.suffix.lower() not in (".yaml", ".yml"):
            raise SettingError(f"Cannot write the calibration {filename}: end its name in .yaml.")
        estimate = calibrator.estimate(live.capture(rig), rig.settings("calibration"))
        write_calibration(estimate, path, path.with_suffix(".png"))
        return estimate, path
