"""A pytest plugin for replay tests: the fixture `ultrasound_replay`.

pytest loads this in every run in the environment, so it imports nothing else until it is used.
"""

# Ubuntu 22.04 has pytest 6, which lacks the types named below.
from __future__ import annotations

import functools
import os
from collections.abc import Callable
from pathlib import Path

import pytest

__all__ = ["ultrasound_replay"]

_ENTRY_POINT = "ultrasound_nodes"
_FLAG, _VARIABLE = "--ultrasound-update", "ULTRASOUND_UPDATE"


def pytest_addoption(parser: pytest.Parser, pluginmanager: pytest.PytestPluginManager) -> None:
    # The entry point and pytest_plugins know this module by two names, and pytest would refuse
    # to register it under the second.
    for name in (_ENTRY_POINT, __name__):
        if pluginmanager.get_plugin(name) is None:
            pluginmanager.set_blocked(name)
    parser.getgroup("ultrasound").addoption(
        _FLAG,
        action="store_true",
        help=f"Store each replay's volume as the expected one. Also {_VARIABLE}=1.",
    )


@pytest.fixture
def ultrasound_replay(request: pytest.FixtureRequest, tmp_path: Path) -> Callable[..., Path]:
    """Call it as `ultrasound_replay(bag, stored_volume, rig=None, **options)`.

    It runs the bag through the rig's nodes, and fails unless the volume is like the stored one.
    Relative paths start from the test's folder. It gives the new volume's path.
    Options: settings, offline, rate, grey_levels, fraction, grid_mm.
    """
    from .replay_check import check_replay

    by_variable = os.environ.get(_VARIABLE, "").lower() not in ("", "0", "false", "no")
    update = request.config.getoption(_FLAG, False) or by_variable
    return functools.partial(check_replay, request.path.parent, tmp_path, update)
