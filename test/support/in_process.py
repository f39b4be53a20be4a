"""The ultrasound command, in the test's own process, which spares it a second of imports.

For commands that only read and write files. `support.commands` starts a real process.
"""

import contextlib
import io
import os
import signal
import subprocess
import sys
from unittest import mock

import pytest

from ultrasound_nodes.cli.main import main

from .commands import refusal_in, result_in


def ultrasound(*arguments):
    words = ["ultrasound", *map(str, arguments)]
    output, log = io.StringIO(), io.StringIO()
    on_termination = signal.getsignal(signal.SIGTERM)
    try:
        with (
            mock.patch.object(sys, "argv", words),
            mock.patch.dict(os.environ),
            contextlib.redirect_stdout(output),
            contextlib.redirect_stderr(log),
            pytest.raises(SystemExit) as ended,
        ):
            main()
    finally:
        signal.signal(signal.SIGTERM, on_termination)
    status = ended.value.code or 0
    return subprocess.CompletedProcess(words, status, output.getvalue(), log.getvalue())


def result_of(*arguments):
    return result_in(ultrasound(*arguments, "--json"))


def refusal_of(*arguments):
    return refusal_in(ultrasound(*arguments))
