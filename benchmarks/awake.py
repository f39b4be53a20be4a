"""Keeping a virtual machine's cores from sleeping, since a busy host is slow to wake them."""

import contextlib
import os
import subprocess
import sys
from pathlib import Path


@contextlib.contextmanager
def cores_awake():
    """Like booting with idle=poll: one loop a core, which gives way to any other work."""
    spinners = [
        subprocess.Popen([sys.executable, __file__, str(core)], start_new_session=True)
        for core in os.sched_getaffinity(0)
    ]
    try:
        yield
    finally:
        for spinner in spinners:
            spinner.kill()
            spinner.wait()


def spin(core):
    parent = os.getppid()
    os.sched_setaffinity(0, {core})
    os.nice(19)
    # Where Linux shares the cores out by session, a process's own priority is not enough.
    with contextlib.suppress(OSError):
        Path("/proc/self/autogroup").write_text("19")
    os.sched_setscheduler(0, os.SCHED_IDLE, os.sched_param(0))
    while os.getppid() == parent:
        pass


if __name__ == "__main__":
    spin(int(sys.argv[1]))
