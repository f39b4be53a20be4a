"""The ultrasound command, as a real process."""

import json
import subprocess
import sys

import numpy as np
import SimpleITK as sitk


def command(*arguments):
    return [sys.executable, "-m", "ultrasound_nodes", *map(str, arguments)]


def ultrasound(*arguments, cwd=None):
    return subprocess.run(command(*arguments), capture_output=True, text=True, cwd=cwd, timeout=240)


def result_of(*arguments):
    return result_in(ultrasound(*arguments, "--json"))


def refusal_of(*arguments):
    return refusal_in(ultrasound(*arguments))


def result_in(done):
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def refusal_in(done):
    """The one plain message of a command that must exit 2."""
    assert (done.returncode, done.stdout) == (2, ""), done.stderr
    assert "Traceback" not in done.stderr
    messages = [line for line in done.stderr.splitlines() if line.startswith("Error: ")]
    assert len(messages) == 1, done.stderr
    return messages[0]


def assert_same_volume(first, second, origin_within_mm=0.0):
    first, second = sitk.ReadImage(str(first)), sitk.ReadImage(str(second))
    assert first.GetSpacing() == second.GetSpacing()
    assert abs(np.subtract(first.GetOrigin(), second.GetOrigin())).max() <= origin_within_mm
    assert sitk.GetArrayViewFromImage(first).any()
    np.testing.assert_array_equal(sitk.GetArrayFromImage(first), sitk.GetArrayFromImage(second))
