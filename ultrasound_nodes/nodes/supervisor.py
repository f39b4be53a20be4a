"""Starts a rig's nodes as processes, relays what they say, and stops them in order."""

import json
import os
import queue
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import IO, Any

from ..core.errors import UltrasoundError
from ..formats.rig_file import write_rig_file
from .supervision import ERROR_PREFIX, REPORT_PREFIX, SUPERVISOR_PID

# Each stage is stopped once those before it have gone, so that it gets all that they sent.
# Gating outlasts compounding, which asks it for the last sweep's phases.
# So does decompression, which learns from it where the last sweep ends.
_STOP_ORDER = (
    ("us_image", "player"),
    ("tracker", "pulse_oximeter", "ecg"),
    ("calibration",),
    ("compounding",),
    ("gating", "decompression", "viewer", "igtl_server"),
    ("recorder",),
)
_STOP_TIMEOUT_S = 300.0
_PATIENT_INTERRUPTIONS = 2
_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


class Supervisor:
    """`on_report` gets the nodes' reports as dicts, and `on_log` all other output."""

    def __init__(
        self, on_report: Callable[[dict[str, Any]], None], on_log: Callable[[str], None]
    ) -> None:
        self._on_report, self._on_log = on_report, on_log
        self._processes: dict[str, subprocess.Popen[str]] = {}
        self._readers: list[threading.Thread] = []
        self._lines: queue.SimpleQueue[str] = queue.SimpleQueue()
        self._errors: list[str] = []
        self.interruptions = 0

    def run(
        self,
        parameters: dict[str, dict[str, Any]],
        environment: Mapping[str, str],
        ros_arguments: list[str],
    ) -> None:
        """Return when a node exits or a signal comes. Raises UltrasoundError if a node failed."""
        previous = {number: signal.signal(number, self._on_signal) for number in _STOP_SIGNALS}
        with tempfile.TemporaryDirectory(prefix="ultrasound-") as folder:
            file = Path(folder) / "rig.yaml"
            write_rig_file(file, parameters)
            try:
                for node in parameters:
                    self._start(node, ["--params-file", str(file), *ros_arguments], environment)
                while not self.interruptions and all(map(self._is_alive, parameters)):
                    self._relay(0.05)
            finally:
                self._stop()
                for number, handler in previous.items():
                    signal.signal(number, handler)
        if self._errors:
            raise UltrasoundError(self._errors[0])
        if self.interruptions > _PATIENT_INTERRUPTIONS:
            self._on_log("Cut short: the volume may not have been saved. Any bag is whole.")
            raise KeyboardInterrupt
        for node, process in self._processes.items():
            # A node that a signal reached while it was still starting had nothing to lose.
            if process.returncode not in (0, -signal.SIGTERM):
                raise UltrasoundError(f"The {node} node died with status {process.returncode}.")

    def _on_signal(self, *_: Any) -> None:
        self.interruptions += 1

    def _is_alive(self, node: str) -> bool:
        return node in self._processes and self._processes[node].poll() is None

    def _start(self, node: str, arguments: list[str], environment: Mapping[str, str]) -> None:
        own = {
            SUPERVISOR_PID: str(os.getpid()),
            # The working folder may hold another copy of the package.
            "PYTHONSAFEPATH": "1",
            "OPENBLAS_NUM_THREADS": "1",
            "RCUTILS_CONSOLE_OUTPUT_FORMAT": "[{name}] {severity}: {message}",
        }
        process = subprocess.Popen(
            [sys.executable, "-m", f"{__package__}.{node}", "--ros-args", *arguments],
            env=os.environ | own | dict(environment),
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            errors="replace",
            # Ctrl-C must reach only this process, which then stops the nodes in order.
            start_new_session=True,
        )
        self._processes[node] = process
        self._readers.append(
            threading.Thread(target=self._read, args=(process.stdout,), daemon=True)
        )
        self._readers[-1].start()

    def _read(self, output: IO[str]) -> None:
        with output:
            for line in output:
                self._lines.put(line.rstrip())

    def _relay(self, wait_s: float) -> None:
        time.sleep(wait_s)
        while not self._lines.empty():
            line = self._lines.get()
            if line.startswith(REPORT_PREFIX):
                self._on_report(json.loads(line.removeprefix(REPORT_PREFIX)))
            elif line.startswith(ERROR_PREFIX):
                self._errors.append(line.removeprefix(ERROR_PREFIX))
            elif line:
                self._on_log(line)

    def _stop(self) -> None:
        for stage in _STOP_ORDER:
            for node in filter(self._is_alive, stage):
                self._processes[node].terminate()
            deadline = time.monotonic() + _STOP_TIMEOUT_S
            while any(map(self._is_alive, stage)):
                self._relay(0.02)
                # An impatient user may cut short any node but the recorder.
                is_urgent = self.interruptions > _PATIENT_INTERRUPTIONS and "recorder" not in stage
                if is_urgent or time.monotonic() > deadline:
                    for node in filter(self._is_alive, stage):
                        self._processes[node].kill()
        for reader in self._readers:
            reader.join(timeout=2)
        self._relay(0)
