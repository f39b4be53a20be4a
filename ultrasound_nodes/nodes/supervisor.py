"""Runs a rig's nodes as processes: relays what they say, restarts them, stops them in order."""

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
from .restarts import Restarts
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
# Restarted, these hold sweeps, which a signal during their start would cost.
_RESUMING = ("compounding", "decompression")
_STARTER = str(Path(__file__).with_name("starter.py"))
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
        self._lines: queue.SimpleQueue[tuple[subprocess.Popen[str], str]] = queue.SimpleQueue()
        self._errors: list[tuple[subprocess.Popen[str], str]] = []
        self._resuming: set[str] = set()
        self.restarts: Mapping[str, int] = {}
        self.interruptions = 0

    def run(
        self,
        parameters: dict[str, dict[str, Any]],
        environment: Mapping[str, str],
        ros_arguments: list[str],
    ) -> None:
        """Return on a signal, or once a node has gone. Raises UltrasoundError if one failed."""
        previous = {number: signal.signal(number, self._on_signal) for number in _STOP_SIGNALS}
        with tempfile.TemporaryDirectory(prefix="ultrasound-") as folder:
            file = Path(folder) / "rig.yaml"
            write_rig_file(file, parameters)
            restarts = Restarts(parameters)
            self.restarts = restarts.counts

            def start(node: str) -> None:
                arguments = ["--params-file", str(file), *ros_arguments]
                self._start(node, arguments, {**environment, **restarts.environment(node)})

            try:
                for node in parameters:
                    start(node)
                while self._revive(restarts, start) and not self.interruptions:
                    self._relay(0.05)
            finally:
                self._stop()
                restarts.close()
                for number, handler in previous.items():
                    signal.signal(number, handler)
        self._raise_refusal()
        if self.interruptions > _PATIENT_INTERRUPTIONS:
            self._on_log("Cut short: the volume may not have been saved. Any bag is whole.")
            raise KeyboardInterrupt
        for node, process in self._processes.items():
            # A node that a signal reached while it was still starting had nothing to lose.
            if process.returncode not in (0, -signal.SIGINT, -signal.SIGTERM):
                raise UltrasoundError(f"The {node} node died with status {process.returncode}.")

    def _raise_refusal(self) -> None:
        """A node that refuses says why last. Any other such line came from a plugin's driver."""
        last_words = {process: text for process, text in self._errors if process.returncode == 2}
        for process, text in self._errors:
            if text != last_words.get(process):
                self._on_log(f"A node said: {text}")
        if last_words:
            raise UltrasoundError(next(iter(last_words.values())))

    def _revive(self, restarts: Restarts, start: Callable[[str], None]) -> bool:
        """Start the dead nodes again. False if one has gone that the rig cannot do without."""
        can_go_on = True
        for node, process in list(self._processes.items()):
            if (status := process.poll()) is None:
                continue
            if remark := restarts.grant(node, status):
                self._relay(0)
                self._on_log(remark)
                self._resuming |= {node} & set(_RESUMING)
                start(node)
            elif restarts.can_do_without(node, status):
                self._on_log(f"The {node} node died with status {status}. The scan goes on.")
                del self._processes[node]
            else:
                can_go_on = False
        return can_go_on and bool(self._processes)

    def _on_signal(self, *_: Any) -> None:
        self.interruptions += 1

    def _is_alive(self, node: str) -> bool:
        return node in self._processes and self._processes[node].poll() is None

    def _start(self, node: str, arguments: list[str], environment: Mapping[str, str]) -> None:
        own = {
            SUPERVISOR_PID: str(os.getpid()),
            "OPENBLAS_NUM_THREADS": "1",
            "RCUTILS_CONSOLE_OUTPUT_FORMAT": "[{name}] {severity}: {message}",
        }
        process = subprocess.Popen(
            [sys.executable, _STARTER, f"{__package__}.{node}", "--ros-args", *arguments],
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
            threading.Thread(target=self._read, args=(process, process.stdout), daemon=True)
        )
        self._readers[-1].start()

    def _read(self, process: subprocess.Popen[str], output: IO[str]) -> None:
        with output:
            for line in output:
                self._lines.put((process, line.rstrip()))

    def _relay(self, wait_s: float) -> None:
        time.sleep(wait_s)
        while not self._lines.empty():
            process, line = self._lines.get()
            if line.startswith(REPORT_PREFIX):
                report = json.loads(line.removeprefix(REPORT_PREFIX))
                if "resumed" in report:
                    self._resuming.discard(report["resumed"])
                else:
                    self._on_report(report)
            elif line.startswith(ERROR_PREFIX):
                self._errors.append((process, line.removeprefix(ERROR_PREFIX)))
            elif line:
                self._on_log(line)

    def _stop(self) -> None:
        deadline = time.monotonic() + _STOP_TIMEOUT_S
        while any(map(self._is_alive, self._resuming)) and time.monotonic() < deadline:
            self._relay(0.02)
            if self.interruptions > _PATIENT_INTERRUPTIONS:
                break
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
