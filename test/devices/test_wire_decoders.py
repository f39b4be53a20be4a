"""Bytes to readings."""

import random
from itertools import pairwise, permutations

import pytest
from support.serial_devices import MODELS, bitalino_frame, contec, olimex, wave

from ultrasound_nodes.core.errors import SettingError
from ultrasound_nodes.core.plugins import create_plugin
from ultrasound_nodes.core.signals import CLIPPED, DOUBTFUL, MISSING, SENSOR_OFF, VALID
from ultrasound_nodes.devices.wire.contact import ContactJudge


def stream(model, count=200):
    return b"".join(map(model.frame, range(count)))


def decode(name, data):
    return MODELS[name].plugin().decoder().feed(data)


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("seed", range(8))
def test_readings_do_not_depend_on_how_bytes_are_split(name, seed):
    chance = random.Random(seed)
    data = bytearray(stream(MODELS[name], 600))
    for _ in range(6):
        at = chance.randrange(len(data))
        data[at : at + chance.randrange(12)] = chance.randbytes(chance.choice([0, 1, 7, 300]))
    cuts = sorted(chance.sample(range(len(data)), len(data) // (1 + seed**2)))
    decoder = MODELS[name].plugin().decoder()
    parts = [decoder.feed(bytes(data[a:b])) for a, b in pairwise([0, *cuts, len(data)])]
    whole = decode(name, bytes(data))
    assert len(whole) > 300
    assert [reading for part in parts for reading in part] == whole


@pytest.mark.parametrize("name", MODELS)
def test_listening_may_begin_at_any_byte(name):
    for first in range(18):
        values = [reading.value for reading in decode(name, stream(MODELS[name])[first:])]
        assert len(values) >= 180
        assert values == [MODELS[name].value(n) for n in range(200 - len(values), 200)]


@pytest.mark.parametrize("name", MODELS)
def test_noise_is_not_taken_for_a_device(name):
    assert not decode(name, random.Random(0).randbytes(30_000))
    assert not decode(name, bytes(3000))


def test_one_device_is_not_taken_for_another():
    for driver, device in permutations(MODELS, 2):
        # These two frame their bytes alike, and Medlab's samples can be any bytes at all.
        if {driver, device} != {"contec_old", "berrymed"} and driver != "medlab":
            assert not decode(driver, stream(MODELS[device])), (driver, device)


@pytest.mark.parametrize(
    ("name", "frame", "value", "validity"),
    [
        ("contec", "01 E0 85 B3 96 C1 E1 FF FF", 51, VALID),
        ("contec", "01 E1 80 C0 90 FF FF FF FF", 64, SENSOR_OFF),
        ("contec", "01 E2 80 C0 90 FF FF FF FF", 64, DOUBTFUL),
        ("contec_old", "A5 11 06 41 61", 17, VALID),
        ("contec_old", "85 11 16 41 61", 17, SENSOR_OFF),
        ("contec_old", "85 11 26 41 61", 17, DOUBTFUL),
        ("berrymed", "A5 11 06 41 61", 17, SENSOR_OFF),
        ("berrymed", "85 00 40 7F 7F", 0, MISSING),
        ("nonin2", "01 81 64 00 E6", 100, VALID),
        ("nonin2", "01 A0 64 00 05", 100, DOUBTFUL),
        ("nonin2", "01 C0 64 00 25", 100, SENSOR_OFF),
        ("nonin7", "80 9C 40 48 A4", 40000, VALID),
        ("medlab", "FA F8 F8 F6", 118, CLIPPED),
    ],
)
def test_single_frames(name, frame, value, validity):
    assert decode(name, bytes.fromhex(frame) * 60)[-1][:2] == (value, validity)


def test_the_bitalino_example():
    assert bitalino_frame(612, 5) == bytes.fromhex("90 09 57")
    readings = decode("bitalino", b"".join(bitalino_frame(612, n) for n in range(30)))
    assert [reading.value for reading in readings] == [3 * (612 / 1024 - 0.5)] * 30


def test_contec_answers_between_frames_are_not_losses():
    readings = decode("contec", b"".join(contec(n) + b"\x0c\x80\x0d\x80\x80" for n in range(30)))
    assert readings == [(wave(n), VALID, 0) for n in range(30)]


def test_a_damaged_counter_costs_one_sample():
    frames = [olimex(n) for n in range(60)]
    frames[40] = olimex(200)
    readings = decode("olimex", b"".join(frames))
    assert len(readings) == 59 and sum(reading.lost_before for reading in readings) == 1


def test_text_columns_labels_and_counters():
    decoder = create_plugin("ecg", "text:column=2:counter_column=1", {}).decoder()
    lines = [b"n:%d, ecg:%.1f\n" % (n, n / 2) for n in range(30) if n not in (20, 21)]
    readings = decoder.feed(b"".join(lines))
    assert [r.value for r in readings] == [n / 2 for n in range(1, 30) if n not in (20, 21)]
    assert [(r.value, r.lost_before) for r in readings if r.lost_before] == [(11, 2)]


def test_a_flat_or_swinging_trace_is_lead_off_but_a_clipped_r_wave_is_not():
    def flags(counts):
        return list(map(ContactJudge(250).validity, counts))

    assert flags([500, 501] * 300)[-1] == SENSOR_OFF
    assert flags([0, 0, 500, 1023, 1023] * 50)[-1] & SENSOR_OFF
    assert set(flags(([500] * 340 + [1023] * 10) * 4)) == {VALID, CLIPPED}


@pytest.mark.parametrize(
    ("kind", "choice"),
    [("oximeter", "nonin:format=3"), ("ecg", "bitalino:rate_hz=500"), ("ecg", "medlab:rate_hz=1")],
)
def test_a_mode_that_the_device_lacks_is_refused(kind, choice):
    with pytest.raises(SettingError, match="must be"):
        create_plugin(kind, choice, {})
