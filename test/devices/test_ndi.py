"""The real library and ndicapi, against a stand-in device."""

import itertools
import sys
import time
from types import SimpleNamespace

import numpy as np
import pytest
from support.ndi_device import DAMAGE, HIDDEN, SILENCE, UNPLUGGED, FakeNdi, tool

from ultrasound_nodes.core.errors import SettingError
from ultrasound_nodes.core.plugins import create_plugin
from ultrasound_nodes.devices.reconnect import Trouble
from ultrasound_nodes.devices.settings import TrackerSettings

QUARTER_TURN = (0.5**0.5, 0, 0, 0.5**0.5)


@pytest.fixture
def roms(tmp_path):
    for name in ("probe", "base", "stylus"):
        (tmp_path / f"{name}.rom").write_text(name)
    return {"rom_folder": str(tmp_path)}


def start(**settings):
    values = {f"ndi.{key}": value for key, value in ({"timeout_s": 60} | settings).items()}
    clock = SimpleNamespace(now_ns=time.time_ns)
    return create_plugin("tracker", "ndi", values).poses(TrackerSettings(), clock)


def until(items, x_mm):
    """All up to the pose at that x. Then the tracker is closed."""
    taken = []
    for item in itertools.islice(items, 100):
        taken.append(item)
        if not isinstance(item, Trouble) and item.pose.position_mm[0] == pytest.approx(x_mm):
            items.close()
            return taken
    raise AssertionError(taken)


def story(items):
    """Each pose's x, with runs of hidden poses as one."""
    words = [
        "trouble" if isinstance(i, Trouble) else round(i.pose.position_mm[0]) if i.pose.valid else 0
        for i in items
    ]
    return [w for w, last in zip(words, [None, *words], strict=False) if w or last != 0]


@pytest.mark.parametrize(("model", "firmware"), [("polaris", "New"), ("vega", "Polaris Vega 008")])
def test_the_probe_is_given_in_the_reference_once_a_frame(roms, model, firmware):
    def frame(number, y, **changes):
        tools = {"probe": tool((90, y, -1000)), "base": tool((100, 0, -1005), QUARTER_TURN)}
        return number, tools | changes

    frames = [
        *[frame(1, 11)] * 3,
        frame(2, 12),
        frame(2, 12, probe=HIDDEN),
        frame(4, 14),
        frame(5, 15, base=HIDDEN),
        frame(6, 16),
        frame(7, 17, probe=tool((1, 2, 3), is_outside=True)),
        frame(8, 18),
    ]
    before_ns = time.time_ns()
    with FakeNdi(frames, firmware=firmware, network=model == "vega") as device:
        tools = {"probe_tool": "Probe", "reference_tool": "base"}
        poses = until(start(model=model, **tools, **roms, **device.settings), 18)
    assert story(poses) == [11, 12, 0, 14, 0, 16, 0, 18]
    expected = [[0, 1, 0, 11], [-1, 0, 0, 10], [0, 0, 1, 5], [0, 0, 0, 1]]
    np.testing.assert_allclose(poses[0].pose.matrix, expected, atol=1e-3)
    assert poses[0].frame_id == "Reference"
    assert all(before_ns < pose.stamp_ns < time.time_ns() for pose in poses)
    assert sorted(device.tools.values()) == ["base", "probe"], "the stylus is never loaded"
    assert ("TX" if model == "vega" else "BX") in device.commands


def test_an_aurora_ignores_a_hidden_sensor_and_survives_an_unplugged_one():
    frames = [(n, {11: tool((n, 0, 0))}) for n in (1, 2)]
    frames += [(3, {11: UNPLUGGED}), (1, {11: tool((4, 0, 0))})]
    with FakeNdi(frames, wired=(10, 11)) as device:
        items = until(start(model="aurora", probe_tool="wired_0B", **device.settings), 4)
    assert story(items) == [1, 2, "trouble", 4]
    assert "0B was unplugged" in items[2].text and items[0].frame_id == "Tracker"


def test_a_silent_or_garbled_vega_is_connected_again(roms):
    frames = [(n, {"probe": tool((n, 0, 0))}) for n in (1, 2, 3)]
    with FakeNdi([frames[0], SILENCE, frames[1], DAMAGE, frames[2]], network=True) as device:
        settings = {"probe_tool": "probe", "timeout_s": 1.0} | roms | device.settings
        items = until(start(model="vega", **settings), 3)
    assert story(items) == [1, "trouble", 2, "trouble", 3]
    assert "does not answer" in items[1].text


def test_a_wrong_tool_name_says_which_were_seen(roms):
    with FakeNdi([], wired=(10,), network=True) as device:
        poses = start(model="vega", probe_tool="prboe", **roms, **device.settings)
        with pytest.raises(SettingError, match=r"'prboe'\. Seen: base, probe, stylus"):
            next(poses)


def test_a_missing_port_is_waited_for(tmp_path):
    assert "No such file" in next(start(serial_port=str(tmp_path / "tty"))).text


@pytest.mark.parametrize(
    ("settings", "text"),
    [
        ({}, "needs ndi.serial_port"),
        ({"model": "vega"}, "needs ndi.host"),
        ({"serial_port": "x", "rom_folder": "nowhere"}, "no .rom file in nowhere"),
        ({"serial_port": "x", "model": "aurora", "rom_folder": "."}, "Remove ndi.rom_folder"),
        ({"serial_port": "x", "probe_tool": "a", "reference_tool": "A"}, "are the same"),
    ],
)
def test_bad_settings_are_refused_at_once(settings, text):
    with pytest.raises(SettingError, match=text):
        start(**settings)


def test_the_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "sksurgerynditracker", None)
    with pytest.raises(SettingError, match=r"ultrasound_nodes\[ndi\]"):
        start(serial_port="x")
