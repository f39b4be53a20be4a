"""What a node and the supervisor that started it agree on."""

import contextlib
import json
import os
from typing import Any

SUPERVISOR_PID = "ULTRASOUND_SUPERVISOR_PID"
# How often this node has been started again. Not set at its first start.
RESTARTS = "ULTRASOUND_RESTARTS"
HANDOVER_FOLDER = "ULTRASOUND_HANDOVER_FOLDER"
ERROR_PREFIX = "Error: "
# Plugins print to the same stream, so this is nothing that they would say.
REPORT_PREFIX = "ultrasound-report: "


def is_supervised() -> bool:
    return SUPERVISOR_PID in os.environ


def is_restarted() -> bool:
    return os.environ.get(RESTARTS, "0") != "0"


def supervisor_is_gone() -> bool:
    return os.environ.get(SUPERVISOR_PID, str(os.getppid())) != str(os.getppid())


def tell_supervisor(report: dict[str, Any]) -> None:
    if is_supervised():
        with contextlib.suppress(BrokenPipeError):
            os.write(1, f"{REPORT_PREFIX}{json.dumps(report)}\n".encode())
