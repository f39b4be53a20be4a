"""Each driver, through a pseudo-terminal."""

import random
import termios
from types import SimpleNamespace

import numpy as np
import pytest
from support.serial_devices import MODELS, Bench

from ultrasound_nodes.core.errors import UltrasoundError
from ultrasound_nodes.core.signals import MISSING, SENSOR_OFF, VALID

each_model = pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)


@pytest.fixture
def connect(tmp_path):
    made = []

    def connect(model, frame=None, true_hz=None, **settings):
        bench = Bench(tmp_path, frame or model.frame, true_hz or model.rate_hz, model.start)
        made.append((bench, model.plugin(str(bench.port), **settings).samples(bench)))
        return made[-1]

    yield connect
    for bench, stream in made:
        stream.close()
        bench.unplug()


def assert_true_to_time(model, bench, signal, from_s=0.0, within_s=0.006):
    """Each valid sample has the value that the device took at about its stamp."""
    numbers = bench.numbers(signal)
    chosen = (signal.validity == VALID) & (numbers >= from_s * bench.rate_hz)
    assert chosen.sum() > 0.3 * bench.rate_hz
    reach = within_s * bench.rate_hz
    for number, value in zip(numbers[chosen], signal.values[chosen], strict=True):
        nearby = range(int(np.ceil(number - reach)), int(number + reach) + 1)
        assert value in [model.value(n) for n in nearby], number


@each_model
def test_bursts_become_even_samples(connect, model):
    bench, stream = connect(model)
    signal, warnings = bench.collect(stream, 3)
    assert not warnings
    assert not signal.validity.any()
    assert len(signal) > 2.2 * model.rate_hz
    assert np.diff(bench.numbers(signal)) == pytest.approx(1, abs=0.26)
    assert_true_to_time(model, bench, signal)
    input_flags, *_, speed, _ = bench.line_settings()
    assert speed == getattr(termios, f"B{model.baud}")
    assert not input_flags & (termios.IXON | termios.IXOFF)
    stream.close()
    assert bench.listen() == model.start + model.stop


@each_model
def test_sensor_off_is_flagged(connect, model):
    bench, stream = connect(model, lambda n: model.frame(n, 1 <= n / model.rate_hz < 2))
    signal, _ = bench.collect(stream, 3.2)
    times_s, off = bench.numbers(signal) / model.rate_hz, signal.validity & SENSOR_OFF > 0
    assert off[(times_s > 1.3) & (times_s < 1.95)].mean() == 1
    assert off[(times_s < 0.95) | (times_s > 2.5)].mean() == 0


@each_model
def test_sync_returns_after_noise(connect, model):
    noise = random.Random(1)

    def frame(n):
        sound = model.frame(n)
        return noise.randbytes(len(sound)) if 1 <= n / model.rate_hz < 1.2 else sound

    bench, stream = connect(model, frame)
    assert_true_to_time(model, bench, bench.collect(stream, 4)[0], from_s=3.2)


@each_model
def test_an_unplugged_device_is_started_again(connect, model):
    bench, stream = connect(model)
    bench.collect(stream, 1.2)
    bench.unplug()
    _, warnings = bench.collect(stream, 3)
    assert len(warnings) > 1 and all("unplugged" in warning for warning in warnings)
    bench.plug()
    signal, _ = bench.collect(stream, 6)
    assert_true_to_time(model, bench, signal, from_s=4.8)


@each_model
def test_a_wrong_baud_rate_is_named(connect, model):
    noise = random.Random(2)
    bench, stream = connect(model, lambda n: noise.randbytes(10), 100)
    with pytest.raises(UltrasoundError, match=rf"bytes came .* {model.baud} baud, but no .*frames"):
        bench.collect(stream, 6)


@pytest.mark.parametrize("name", ["olimex", "bitalino", "nonin2"])
def test_counted_losses_keep_their_place(connect, name):
    model = MODELS[name]
    lost = range(round(1.6 * model.rate_hz), round(1.6 * model.rate_hz) + 4)
    bench, stream = connect(model, lambda n: b"" if n in lost else model.frame(n))
    signal, _ = bench.collect(stream, 3)
    assert (signal.validity == MISSING).sum() == 4
    assert np.diff(bench.numbers(signal)) == pytest.approx(1, abs=0.26)
    assert_true_to_time(model, bench, signal, from_s=1.7)


def test_stamps_recover_from_losses_that_leave_no_trace(connect):
    model = MODELS["contec_old"]
    bench, stream = connect(model, lambda n: b"" if 100 <= n < 105 else model.frame(n))
    assert_true_to_time(model, bench, bench.collect(stream, 6)[0], from_s=3.5)


def test_a_silent_device_is_warned_of_and_started_again(connect):
    model = MODELS["contec"]
    bench, stream = connect(model, lambda n: b"" if 60 <= n < 270 else model.frame(n))
    signal, warnings = bench.collect(stream, 9)
    assert "No bytes" in warnings[0]
    assert_true_to_time(model, bench, signal)
    assert bench.listen().count(model.start) == 2
    assert bench.heard.count(bytes.fromhex("7D 81 AF 80 80 80 80 80 80")) == 2


@pytest.mark.parametrize(("set_hz", "true_hz"), [(250, 256), (256, 250), (250, 125)])
def test_a_wrong_rate_is_reported_and_corrected(connect, set_hz, true_hz):
    model = MODELS["olimex"]
    bench, stream = connect(model, None, true_hz, rate_hz=set_hz)
    signal, warnings = bench.collect(stream, 10)
    assert len(warnings) == 1 and f"not {set_hz}" in warnings[0]
    assert_true_to_time(model, bench, signal, from_s=7)


def test_the_rate_of_text_lines_is_measured(connect):
    model = MODELS["text"]
    model = type(model)("oximeter", "text", 192, 9600, model.frame)
    bench, stream = connect(model)
    signal, warnings = bench.collect(stream, 5)
    assert not warnings and signal.rate_hz == pytest.approx(192, rel=0.002)
    assert_true_to_time(model, bench, signal)


def test_the_captured_contec_frame(connect):
    bench, stream = connect(MODELS["contec"], lambda n: bytes.fromhex("01E085B396C1E1FFFF"))
    signal, _ = bench.collect(stream, 1.5)
    assert set(signal.values) == {51} and not signal.validity.any()


def test_a_medlab_with_a_lead_off_from_the_start_is_not_a_wrong_device(connect):
    bench, stream = connect(MODELS["medlab"], lambda n: b"\xfb\x11", 50, timeout_s=1)
    assert "lead is off" in bench.collect(stream, 2)[1][-1]


def test_a_device_that_sends_nothing_is_named(connect):
    bench, stream = connect(MODELS["berrymed"], lambda n: b"", timeout_s=0.5)
    with pytest.raises(UltrasoundError, match=r"No bytes .*ttyDevice at 115200 baud"):
        bench.collect(stream, 2)


def test_a_port_in_use_is_named(connect):
    bench, _ = connect(MODELS["nonin2"])
    with pytest.raises(UltrasoundError, match="in use"):
        MODELS["nonin2"].plugin(str(bench.port)).samples(bench)


@pytest.mark.parametrize(
    ("name", "cause"), [("", "No serial port is given"), ("gone", "There is no"), ("file", "not a")]
)
def test_a_wrong_port_lists_those_present(tmp_path, monkeypatch, name, cause):
    present = [SimpleNamespace(device="/dev/ttyUSB7", description="CP2102")]
    monkeypatch.setattr("serial.tools.list_ports.comports", lambda: present)
    (tmp_path / "file").touch()
    with pytest.raises(UltrasoundError, match=rf"{cause}.*/dev/ttyUSB7 \(CP2102\)"):
        MODELS["contec"].plugin(name and str(tmp_path / name)).samples(None)
