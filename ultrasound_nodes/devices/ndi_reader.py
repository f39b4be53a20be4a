"""The process that talks to an NDI tracker. It prints a line of JSON for each new frame."""

import contextlib
import json
import math
import os
import signal
import sys
import time
from pathlib import Path
from typing import Any

from ..core.errors import SettingError

_CONNECT_S = 40.0
_POLL_S = 0.002
# A hidden tool's frame number may stand still, so that it is hidden is also repeated by the clock.
_HIDDEN_REPEAT_NS = 100_000_000


def _connect(job: dict[str, Any]) -> Any:
    from sksurgerynditracker import nditracker

    # The library first runs `ping`, which many systems lack and many networks block.
    nditracker.call = lambda _: 0
    used = (job["probe_tool"].lower(), job["reference_tool"].lower())
    # A tool that is not loaded is not searched for, so it cannot slow the tracker.
    roms = [file for name, file in job["rom_files"].items() if name in used or not used[0]]
    return nditracker.NDITracker(
        {
            "tracker type": job["model"],
            "serial port": job["serial_port"],
            "ip address": job["host"],
            "port": job["port"],
            "romfiles": roms,
            "use quaternions": True,
        }
    )


def _choose(tracker: Any, job: dict[str, Any]) -> list[int]:
    """The port handles of the probe and of any reference."""
    handles = {
        (Path(source).stem if isinstance(source, str) else f"wired_{handle:02X}").lower(): handle
        for handle, source in zip(*tracker.get_tool_descriptions(), strict=True)
    }
    seen = f"Seen: {', '.join(sorted({*handles, *job['rom_files']})) or 'none'}."
    probe, reference = job["probe_tool"].lower(), job["reference_tool"].lower()
    for key, name in (("probe_tool", probe), ("reference_tool", reference)):
        if name and name not in handles:
            raise SettingError(
                f"The NDI tracker has no tool '{job[key]}'. {seen} "
                f"Correct ndi.{key}, put its file in ndi.rom_folder, or plug it in."
            )
    probes = [probe] if probe else [name for name in handles if name != reference]
    if len(probes) != 1:
        raise SettingError(f"Which NDI tool is on the probe? {seen} Set ndi.probe_tool.")
    return [handles[name] for name in (*probes, reference) if name]


def _is_measured(tracker: Any, handle: int) -> bool:
    """Whether the tool lies in the calibrated volume. The library passes on those that do not."""
    import ndicapy

    reply, port = tracker._capture_string[:2], bytes([handle])
    if getattr(ndicapy, f"ndiGet{reply}Transform")(tracker._device, port) == "DISABLED":
        raise OSError(f"The tool on port handle {handle:02X} was unplugged or disabled")
    status = getattr(ndicapy, f"ndiGet{reply}PortStatus")(tracker._device, port)
    return not int(status) & int(ndicapy.NDI_OUT_OF_VOLUME)


def _follow(tracker: Any, used: list[int], timeout_s: float) -> None:
    last: tuple[float, bool] | None = None
    said_ns = 0
    while True:
        # The device replies with the frame that it has when it is asked.
        read_ns = time.monotonic_ns()
        handles, _, numbers, rows, _ = tracker.get_frame()
        places = [handles.index(handle) for handle in used]
        tools = [
            rows[at][0].tolist() if _is_measured(tracker, handles[at]) else None for at in places
        ]
        # The library gives NaN for a tool that is out of sight.
        is_hidden = not all(tool and math.isfinite(tool[0]) for tool in tools)
        frame = numbers[places[0]], is_hidden
        if frame != last or (is_hidden and read_ns - said_ns > _HIDDEN_REPEAT_NS):
            last, said_ns = frame, read_ns
            signal.setitimer(signal.ITIMER_REAL, 0)
            _say({"read_ns": read_ns, "tools": tools})
            signal.setitimer(signal.ITIMER_REAL, timeout_s)
        time.sleep(_POLL_S)


def _say(report: dict[str, Any]) -> None:
    os.write(sys.stdout.fileno(), json.dumps(report).encode() + b"\n")


def main() -> None:
    job = json.loads(sys.argv[1])
    # Ctrl-C is the node's to handle. An unhandled alarm ends this process even inside the library.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGALRM, signal.SIG_DFL)
    signal.setitimer(signal.ITIMER_REAL, _CONNECT_S)
    tracker = None
    try:
        tracker = _connect(job)
        used = _choose(tracker, job)
        tracker.start_tracking()
        _follow(tracker, used, job["timeout_s"])
    except (OSError, SettingError, ImportError) as error:
        text = " ".join(str(error).split()).rstrip("'")
        with contextlib.suppress(OSError):
            _say({"error": text, "is_fatal": not isinstance(error, OSError)})
    signal.setitimer(signal.ITIMER_REAL, job["timeout_s"])
    if tracker:
        with contextlib.suppress(OSError):
            tracker.close()
    # ndicapy would free a closed device a second time.
    os._exit(0)


if __name__ == "__main__":
    main()
