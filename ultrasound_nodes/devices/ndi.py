"""NDI's Polaris, Vega and Aurora trackers, through scikit-surgerynditracker.

The library runs in a process of its own (ndi_reader.py). It holds Python's lock while it waits
for the device, and on a network it waits for ever, so here it would freeze the whole node.
"""

import importlib.util
import json
import signal
import subprocess
import sys
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..core.clock import Clock
from ..core.errors import SettingError
from ..core.poses import Pose, TrackedPose
from ..core.settings import setting
from .reconnect import Trouble, reconnecting
from .settings import TrackerSettings


@dataclass(frozen=True)
class NdiTracker:
    """An NDI Polaris, Vega or Aurora."""

    model: str = setting("polaris", "The tracker.", choices=("polaris", "vega", "aurora"))
    serial_port: str = setting("", "A Polaris's or Aurora's port, such as /dev/ttyUSB0.")
    host: str = setting("", "A Vega's name or address.")
    port: int = setting(8765, "A Vega's port.", low=1, high=65535)
    rom_folder: str = setting(
        "", "Where the .rom files of wireless tools are. Each names its tool.", is_path=True
    )
    probe_tool: str = setting(
        "", "The probe's tool, such as 8700339 or wired_0A. By default, the only one."
    )
    reference_tool: str = setting("", "The reference tool. Without one, poses are the tracker's.")
    timeout_s: float = setting(
        2.0, "Connect again when no new frame has come for this long.", unit="s", low=0.05, high=600
    )

    def poses(self, node: TrackerSettings, clock: Clock) -> Iterator[TrackedPose | Trouble]:
        job = self._job()
        frame_id = node.reference_frame or ("Reference" if self.reference_tool else "Tracker")
        has_worked = False

        def connection() -> Iterator[TrackedPose]:
            nonlocal has_worked
            for report in self._reports(job):
                if "tools" in report:
                    has_worked = True
                    age_ns = time.monotonic_ns() - report["read_ns"]
                    yield TrackedPose(clock.now_ns() - age_ns, _pose(*report["tools"]), frame_id)
                elif report["is_fatal"] and not has_worked:
                    raise SettingError(report["error"])
                else:
                    # Later, a missing tool is one that was unplugged.
                    raise OSError(report["error"])

        place = f"{self.host}:{self.port}" if self.model == "vega" else self.serial_port
        return reconnecting(f"the NDI {self.model.title()} at {place}", connection)

    def _job(self) -> dict[str, Any]:
        """What the reader is told. Raises SettingError for what no retry would mend."""
        if importlib.util.find_spec("sksurgerynditracker") is None:
            raise SettingError(
                "The ndi plugin needs scikit-surgerynditracker. "
                "Install the extra: pip install 'ultrasound_nodes[ndi]'."
            )
        # Without a port, the library would write to every serial device on the machine.
        needed = "host" if self.model == "vega" else "serial_port"
        if not getattr(self, needed):
            raise SettingError(f"An NDI {self.model.title()} needs ndi.{needed}. Set it.")
        if self.model == "aurora" and self.rom_folder:
            raise SettingError("An Aurora's tools hold their definitions. Remove ndi.rom_folder.")
        if self.probe_tool and self.probe_tool.lower() == self.reference_tool.lower():
            raise SettingError("ndi.probe_tool and ndi.reference_tool are the same. Change one.")
        files = Path(self.rom_folder).glob("*.[rR][oO][mM]") if self.rom_folder else ()
        roms = {file.stem.lower(): str(file) for file in sorted(files) if file.is_file()}
        if self.rom_folder and not roms:
            raise SettingError(
                f"There is no .rom file in {self.rom_folder}. Correct ndi.rom_folder."
            )
        return vars(self) | {"rom_files": roms}

    def _reports(self, job: dict[str, Any]) -> Iterator[dict[str, Any]]:
        if self.model != "vega":
            Path(self.serial_port).stat()
        command = [sys.executable, "-m", f"{__package__}.ndi_reader", json.dumps(job)]
        with subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE) as reader:
            assert reader.stdout
            try:
                yield from map(json.loads, reader.stdout)
                reader.wait()
            finally:
                # The reader stops the tracker when it finds nobody listening.
                reader.stdout.close()
                try:
                    reader.wait(1.0)
                except subprocess.TimeoutExpired:
                    reader.kill()
        if reader.returncode == -signal.SIGALRM:
            raise OSError("It does not answer, or sends no new frames")
        raise OSError(f"NDI's library ended with status {reader.returncode}")


def _pose(*tools: list[float] | None) -> Pose:
    """The first tool in the frame of any second. Each is w, x, y, z and millimetres, or None."""
    poses = [Pose(tuple(tool[4:]), (*tool[1:4], tool[0])) if tool else Pose() for tool in tools]
    if not all(pose.valid for pose in poses):
        return Pose()
    probe, *reference = (pose.matrix for pose in poses)
    return Pose.from_matrix(np.linalg.inv(reference[0]) @ probe if reference else probe)
