import subprocess
import sys

import pytest

STUCK = """
import ctypes
from ultrasound_nodes.nodes.exit_timer import exit_after
exit_after(1, {})
ctypes.PyDLL(None).sleep(600)  # holds the GIL, as rclpy's teardown does
raise SystemExit(9)
"""


@pytest.mark.parametrize("status", [0, 2])
def test_a_process_that_is_stuck_with_the_gil_still_exits_with_its_status(status):
    done = subprocess.run([sys.executable, "-c", STUCK.format(status)], timeout=60, check=False)
    assert done.returncode == status
