import numpy as np
import pytest

from ultrasound_nodes.core.errors import SettingError
from ultrasound_nodes.core.plugins import create_plugin
from ultrasound_nodes.core.signals import Signal


class JumpingClock:
    time_ns = 0

    def now_ns(self):
        return self.time_ns

    def sleep_until(self, time_ns):
        self.time_ns = max(self.time_ns, time_ns)


def play(kind, name, **settings):
    clock = JumpingClock()
    plugin = create_plugin(kind, name, {f"{name}.{key}": value for key, value in settings.items()})
    return list(plugin.samples(clock)), clock.time_ns / 1e9


@pytest.mark.parametrize(("kind", "column"), [("oximeter", "pleth"), ("ecg", "ECG")])
@pytest.mark.parametrize(("digits", "within_s"), [(9, 1e-8), (3, 1e-3)])
def test_a_csv_keeps_its_times_and_gaps(tmp_path, kind, column, digits, within_s):
    numbers = np.r_[0:500, 700:1441]
    rows = "".join(f"{5 + n / 360:.{digits}f},97,{n}\n" for n in numbers)
    (tmp_path / "a.csv").write_text(f"time,spo2,{column}\n{rows}")
    blocks, took_s = play(kind, "csv", file=tmp_path / "a.csv", rate=2, offset_s=100)
    signal = Signal.joined(blocks)
    assert signal.values.tolist() == numbers.tolist()
    assert signal.stamps_ns / 1e9 == pytest.approx(105 + numbers / 360, abs=within_s)
    assert took_s == pytest.approx(2, abs=0.03)
    assert len(blocks) < 100 and blocks[0].rate_hz == pytest.approx(360, abs=0.2)


@pytest.mark.parametrize(("kind", "value"), [("oximeter", 1), ("ecg", 2)])
def test_each_node_plays_its_own_channel_of_a_record(tmp_path, kind, value):
    np.array([1, 2] * 50, "<i2").tofile(tmp_path / "r.dat")
    lines = [f"r.dat 16 1/mV 16 0 0 0 0 {name}\n" for name in ("PLETH", "MLII")]
    (tmp_path / "r.hea").write_text("".join(["r 2 125 50\n", *lines]))
    signal = Signal.joined(play(kind, "wfdb", file=tmp_path / "r.hea")[0])
    assert signal.values.tolist() == [value] * 50
    assert signal.stamps_ns.tolist() == list(range(0, 400_000_000, 8_000_000))


@pytest.mark.parametrize(("kind", "value"), [("oximeter", 1), ("ecg", 2)])
def test_each_node_plays_its_own_column_of_a_csv(tmp_path, kind, value):
    (tmp_path / "a.csv").write_text("time,pleth,ecg\n0,1,2\n0.01,1,2\n")
    signal = Signal.joined(play(kind, "csv", file=tmp_path / "a.csv")[0])
    assert signal.values.tolist() == [value] * 2


def test_playback_without_a_file_names_the_setting():
    with pytest.raises(SettingError, match=r"csv\.file"):
        play("ecg", "csv")
