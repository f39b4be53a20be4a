import numpy as np
import pytest
from scipy.signal import resample_poly
from support import beat_scores as scores
from support.in_process import refusal_of, result_of

from ultrasound_nodes.core.signals import CLIPPED, SENSOR_OFF, Samples
from ultrasound_nodes.formats import topics
from ultrasound_nodes.formats.bag import BagWriter, serialize
from ultrasound_nodes.formats.signal_messages import encode_samples
from ultrasound_nodes.gating.beats import beat_detector, find_beats

# The peers' pooled results under the same scoring, from benchmarks/beats.py.
XQRS_F1 = 98.0
NEUROKIT_F1, NEUROKIT_SPREAD_MS = 97.82, 13.2


def beats_in(values, rate_hz, kind):
    return find_beats(scores.as_signal(values, rate_hz), kind) / 1e9


def test_r_peaks_are_found_as_well_as_by_xqrs(data):
    pooled = scores.Score()
    for path in (data / "mitdb" / record for record in scores.MITDB):
        pooled += scores.score_r_peaks(beats_in(*scores.read_channel(path), "ecg"), path)
    assert pooled.f1_percent >= XQRS_F1


def test_pulse_peaks_are_found_and_timed_as_well_as_by_neurokit(data):
    pooled = scores.Score()
    for path in (data / "bidmc" / record for record in scores.BIDMC):
        found_s = beats_in(*scores.read_channel(path, "PLETH"), "ppg")
        pooled += scores.score_pulses(found_s, scores.reference_r_peaks_s(path))
    assert pooled.f1_percent >= NEUROKIT_F1
    assert pooled.spread_ms <= NEUROKIT_SPREAD_MS


@pytest.mark.parametrize(
    ("kind", "record", "name"), [("ecg", "mitdb/203", None), ("ppg", "bidmc/bidmc26", "PLETH")]
)
@pytest.mark.parametrize("rate_hz", [50, 360])
def test_each_beat_is_reported_within_half_a_second(data, kind, record, name, rate_hz):
    values, recorded_hz = scores.read_channel(data / record, name)
    values = resample_poly(values[: 20 * recorded_hz], rate_hz, recorded_hz, padtype="line")
    signal = scores.as_signal(values, rate_hz)
    detector, found = beat_detector(kind, rate_hz), []
    for start_ns in range(0, 20 * 10**9, 20_000_000):
        block = signal.between(start_ns, start_ns + 19_999_999)
        found += [(beat, block.stamps_ns[-1]) for beat in detector.feed(block)]
    beats_ns, reported_ns = np.transpose(found)
    assert len(found) > 20
    assert (reported_ns - beats_ns).max() <= 0.5e9
    assert [*beats_ns, *detector.flush()] == find_beats(signal, kind).tolist()


def test_the_command_gives_the_beats_of_a_record(data):
    path = data / "bidmc" / "bidmc42"
    result = result_of("beats", path.with_suffix(".hea"), "--signal", "ppg")
    expected_s = beats_in(*scores.read_channel(path, "PLETH"), "ppg")
    np.testing.assert_allclose(result["beats_s"], expected_s, atol=1e-6)


def test_the_command_gives_the_beats_of_a_bag(data, tmp_path):
    values, rate_hz = scores.read_channel(data / "bidmc" / "bidmc42", "II")
    start_s, bag = 1_800_000_000, BagWriter(tmp_path / "bag")
    for second, block in enumerate(values[: 10 * rate_hz].astype(np.float32).reshape(10, -1)):
        stamp_ns = (start_s + second) * 10**9
        samples = Samples(stamp_ns, rate_hz, block, np.zeros(rate_hz, np.uint8))
        fields = encode_samples(samples, second * rate_hz)
        bag.write(topics.ECG, stamp_ns, serialize(topics.ECG, fields))
    bag.close()
    found_s = np.subtract(
        result_of("beats", tmp_path / "bag", "--signal", "ecg")["beats_s"], start_s
    )
    np.testing.assert_allclose(found_s, beats_in(values[: 10 * rate_hz], rate_hz, "ecg"), atol=1e-5)


def test_the_command_says_that_a_signal_is_flat(tmp_path):
    path = tmp_path / "flat.csv"
    path.write_text("time,ecg\n" + "".join(f"{i / 100},3\n" for i in range(500)))
    assert "it is flat" in refusal_of("beats", path, "--signal", "ecg")


def test_the_command_calls_invalid_only_what_the_detector_leaves_out(tmp_path):
    def bag_of(name, values, validity):
        bag = BagWriter(tmp_path / name)
        samples = Samples(10**9, 100, values.astype(np.float32), validity.astype(np.uint8))
        bag.write(topics.PULSE, 10**9, serialize(topics.PULSE, encode_samples(samples, 0)))
        bag.close()
        return "beats", tmp_path / name, "--signal", "ppg"

    index = np.arange(1500)
    pulse = np.exp(3 * np.cos(2 * np.pi * index / 90))
    mostly_clipped = np.where(index < 100, SENSOR_OFF, CLIPPED)
    result = result_of(*bag_of("clipped", pulse, mostly_clipped))
    assert (result["invalid_samples"], result["doubtful_samples"]) == (100, 1400)
    assert "it is flat" in refusal_of(*bag_of("flat", np.ones(1500), mostly_clipped))
    mostly_off = np.where(index < 1490, SENSOR_OFF, CLIPPED)
    message = refusal_of(*bag_of("off", pulse, mostly_off))
    assert "1490 of 1500 samples are invalid (sensor off)" in message
