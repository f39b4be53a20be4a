import os
import subprocess
import sys

KERNEL = """
from ultrasound_nodes.core.compiled import kernel
from .parts import answer

@kernel
def ask():
    return answer()
"""
HELPER = """
from ultrasound_nodes.core.compiled import helper

@helper
def answer():
    return {}
"""
ASK = "from example.whole import ask; print(ask(), sum(ask.stats.cache_hits.values()))"


def test_a_kernel_is_cached_until_a_helper_in_another_file_changes(tmp_path):
    (package := tmp_path / "example").mkdir()
    (package / "__init__.py").touch()
    (package / "whole.py").write_text(KERNEL)
    answers = []
    for value in (1, 1, 22):
        (package / "parts.py").write_text(HELPER.format(value))
        environment = os.environ | {"PYTHONPATH": str(tmp_path)}
        answers.append(
            subprocess.check_output([sys.executable, "-c", ASK], env=environment).split()
        )
    assert answers == [[b"1", b"0"], [b"1", b"1"], [b"22", b"0"]]
