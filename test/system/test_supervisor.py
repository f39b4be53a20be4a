"""How the supervisor starts a node's process, and what it makes of its output."""

import os
import signal

import pytest

from ultrasound_nodes.core.errors import UltrasoundError
from ultrasound_nodes.nodes.supervisor import Supervisor


def test_a_starting_node_ignores_the_working_folder_and_ends_quietly_on_ctrl_c(
    tmp_path, monkeypatch
):
    (work := tmp_path / "work").mkdir()
    for name in ("random", "numpy"):
        (work / f"{name}.py").write_text("raise SystemExit('shadowed')")
    monkeypatch.chdir(work)
    monkeypatch.delenv("PYTHONSAFEPATH", raising=False)
    # Every node imports NumPy, so this one holds it at that point.
    (tmp_path / "numpy.py").write_text(
        "import os, random, time\nprint(os.getpid(), flush=True)\ntime.sleep(60)"
    )
    log = []

    def interrupt(line):
        log.append(line)
        if line.isdigit():
            os.kill(int(line), signal.SIGINT)

    Supervisor(log.append, interrupt).run({"tracker": {}}, {"PYTHONPATH": str(tmp_path)}, [])
    assert len(log) == 1 and log[0].isdigit()


def test_what_a_driver_prints_is_taken_for_no_report_and_no_refusal(tmp_path):
    def run(script):
        (tmp_path / "numpy.py").write_text(script)
        log = []
        Supervisor(log.append, log.append).run({"tracker": {}}, {"PYTHONPATH": str(tmp_path)}, [])
        return log

    chatter = "print('Report: ready\\nError: no reply, trying again')\n"
    assert run(chatter + "exit(0)") == ["Report: ready", "A node said: no reply, trying again"]
    with pytest.raises(UltrasoundError, match="the real cause"):
        run(chatter + "print('Error: the real cause'); exit(2)")
