import re
import subprocess
import sys
from pathlib import Path

import pytest
from support.recordings import REPOSITORY

from ultrasound_nodes import __version__

LISTS = sorted(Path(__file__).parent.glob("*/names.txt"))
each_release = pytest.mark.parametrize("listed", LISTS, ids=lambda file: file.parent.name)


@pytest.fixture(scope="module")
def today():
    script = REPOSITORY / "scripts/list_public_names.py"
    return set(subprocess.check_output([sys.executable, script], text=True).splitlines())


def requirements(lines):
    return {line for line in lines if " requires " in line}


@each_release
def test_every_released_name_still_exists(listed, today):
    released = set(listed.read_text().splitlines())
    assert sorted(released - requirements(released) - today) == []


@each_release
def test_no_released_call_needs_a_new_argument(listed, today):
    released = set(listed.read_text().splitlines())
    added = requirements(today) - released
    assert sorted(line for line in added if line.partition(" requires ")[0] in released) == []


def test_the_version_is_the_same_everywhere_and_has_its_folder():
    for name in ("pyproject.toml", "package.xml", "cmake/tf2_msgs/package.xml"):
        stated = re.search(
            r'(?:^version = "|<version>)([\d.]+)', (REPOSITORY / name).read_text(), re.M
        )
        assert stated[1] == __version__, name
    assert __version__ in [file.parent.name for file in LISTS], "run scripts/write_release.py"
