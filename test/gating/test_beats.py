import itertools

import numpy as np
import pytest
from support.beat_scores import as_signal, score

from ultrasound_nodes.core.errors import SettingError
from ultrasound_nodes.core.signals import CLIPPED, NO_SIGNAL, SENSOR_OFF, Signal
from ultrasound_nodes.gating.beats import beat_detector, find_beats

both_kinds = pytest.mark.parametrize("kind", ["ecg", "ppg"])
# Height, offset and width in seconds: P, R, S and T waves; systolic and dicrotic waves.
WAVES = {
    "ecg": ((0.15, -0.16, 0.025), (1, 0, 0.012), (-0.2, 0.035, 0.012), (0.35, 0.24, 0.045)),
    "ppg": ((1, 0, 0.065), (0.4, 0.28, 0.075)),
}


def heart(kind, rate_hz, bpm=70, seconds=10):
    """Samples of an uneven rhythm, and the times of its beats."""
    beats_s = 0.4 + np.cumsum([0, *np.random.default_rng(1).uniform(0.9, 1.1, 200)]) * 60 / bpm
    beats_s = beats_s[beats_s < seconds - 0.4]
    since_s = np.arange(seconds * rate_hz)[:, None] / rate_hz - beats_s
    squeeze = min(1, (70 / bpm) ** 0.5)
    values = 0
    for height, offset_s, width_s in WAVES[kind]:
        # The QRS complex alone keeps its width as the heart speeds up.
        own_s = since_s / squeeze if width_s > 0.02 else since_s
        values += height * np.exp(-0.5 * ((own_s - offset_s) / width_s) ** 2).sum(axis=1)
    return values, beats_s


def beats_in(values, rate_hz, kind):
    return find_beats(as_signal(values, rate_hz), kind) / 1e9


def part(signal, chosen):
    return Signal(signal.stamps_ns[chosen], signal.values[chosen], signal.validity[chosen])


@both_kinds
@pytest.mark.parametrize("rate_hz", [50, 75, 256, 1000])
@pytest.mark.parametrize("bpm", [35, 70, 120, 180])
def test_every_beat_of_a_short_recording_is_found_between_samples(kind, rate_hz, bpm):
    values, beats_s = heart(kind, rate_hz, bpm)
    np.testing.assert_allclose(beats_in(values, rate_hz, kind), beats_s, atol=0.005)


@pytest.mark.parametrize(
    ("kind", "scale", "offset"),
    [("ecg", -1, 0), ("ecg", 1e-6, 0), ("ecg", -300, 3e4), ("ppg", 1e-6, 0), ("ppg", 500, -1e5)],
)
def test_scale_offset_and_polarity_change_nothing(kind, scale, offset):
    values, _ = heart(kind, 250)
    found_s = beats_in(values * scale + offset, 250, kind)
    np.testing.assert_allclose(found_s, beats_in(values, 250, kind), atol=1e-4)


@pytest.mark.parametrize("counts", [15, 127])
def test_a_seven_bit_pulse_is_timed_below_a_sample(counts):
    values, beats_s = heart("ppg", 60)
    np.testing.assert_allclose(beats_in(np.rint(values * counts), 60, "ppg"), beats_s, atol=0.008)


@both_kinds
@pytest.mark.parametrize("mains_hz", [50, 60])
def test_hum_and_wander_are_not_beats(kind, mains_hz):
    values, beats_s = heart(kind, 500)
    angles = 2 * np.pi * np.arange(len(values)) / 500
    values += 0.3 * np.sin(mains_hz * angles) + 0.5 * np.sin(0.2 * angles)
    np.testing.assert_allclose(beats_in(values, 500, kind), beats_s, atol=0.01)


@both_kinds
def test_a_t_wave_or_dicrotic_wave_is_not_the_first_beat(kind):
    values, beats_s = heart(kind, 250)
    np.testing.assert_allclose(beats_in(values[120:], 250, kind) + 0.48, beats_s[1:], atol=0.005)


@both_kinds
@pytest.mark.parametrize("rate_hz", [50, 125, 1000])
def test_flat_signals_have_no_beats_and_noise_has_few(kind, rate_hz):
    noise = np.random.default_rng(2).normal(size=30 * rate_hz)
    for flat in (0 * noise, 0 * noise + 512, np.rint(noise / 5)):
        assert not len(beats_in(flat, rate_hz, kind))
    for rough in (noise, noise.cumsum()):
        assert len(beats_in(rough, rate_hz, kind)) <= 5


@both_kinds
def test_a_peak_flagged_as_clipped_is_still_a_beat(kind):
    values, beats_s = heart(kind, 250)
    signal = as_signal(np.minimum(values, 0.7), 250)
    signal.validity[values > 0.7] = CLIPPED
    np.testing.assert_allclose(find_beats(signal, kind) / 1e9, beats_s, atol=0.02)


@both_kinds
@pytest.mark.parametrize("fault", ["flagged", "gap"])
def test_a_fault_has_no_beats_and_spoils_none_after_it(kind, fault):
    values, beats_s = heart(kind, 250, seconds=15)
    signal = as_signal(values, 250)
    signal.values[1000:1750] *= 1e4
    signal.validity[1000:1750] = SENSOR_OFF
    signal.values[1750:] = signal.values[1750:] / 50 + 3
    signal = part(signal, signal.validity == 0) if fault == "gap" else signal
    found_s = find_beats(signal, kind) / 1e9
    assert not np.any((found_s >= 4) & (found_s <= 7))
    assert score(found_s, beats_s, 0.01).extra == 0
    assert score(found_s, beats_s[(beats_s < 3.8) | (beats_s > 7.2)], 0.01).missed == 0


@both_kinds
def test_lost_single_samples_lose_no_beat(kind):
    values, beats_s = heart(kind, 250)
    values[::17] = np.nan
    np.testing.assert_allclose(beats_in(values, 250, kind), beats_s, atol=0.005)


@both_kinds
def test_beats_return_after_an_unflagged_fall_in_gain(kind):
    values, beats_s = heart(kind, 250, seconds=15)
    values[1200:] /= 30
    found_s = beats_in(values, 250, kind)
    np.testing.assert_allclose(found_s[found_s > 7.5], beats_s[beats_s > 7.5], atol=0.005)


@both_kinds
@pytest.mark.parametrize("seed", range(8))
def test_splitting_the_samples_changes_nothing(kind, seed):
    random = np.random.default_rng(seed)
    rate_hz = int(random.integers(50, 1000))
    values, _ = heart(kind, rate_hz, random.uniform(50, 150), seconds=15)
    values += random.normal(0, 0.06, len(values))
    signal = as_signal(values, rate_hz, start_ns=1_800_000_000 * 10**9)
    kept = np.ones(len(signal), bool)
    for first, length_s in zip(random.integers(len(signal), size=3), (0.02, 0.06, 1), strict=True):
        signal.validity[first : first + int(length_s * rate_hz)] = SENSOR_OFF
        kept[first // 2 : first // 2 + int(length_s * rate_hz)] = False
    signal = part(signal, kept)
    cuts = np.sort(random.integers(len(signal), size=random.choice([3, 40, 600])))
    detector, found = beat_detector(kind, signal.rate_hz), []
    for first, end in itertools.pairwise([0, *cuts, len(signal)]):
        found += detector.feed(part(signal, slice(first, end)))
    assert len(found) > 3
    assert np.all(np.diff(found) > 0)
    assert found + detector.flush() == find_beats(signal, kind).tolist()


@both_kinds
def test_a_repeated_block_is_ignored(kind):
    signal = as_signal(heart(kind, 100)[0], 100)
    detector = beat_detector(kind, 100)
    blocks = (part(signal, slice(500)), part(signal, slice(300)), signal)
    found = [beat for block in blocks for beat in detector.feed(block)]
    assert found + detector.flush() == find_beats(signal, kind).tolist()


@both_kinds
def test_a_sensor_coming_off_does_not_hold_back_the_last_beat(kind):
    values, beats_s = heart(kind, 100)
    signal = as_signal(values, 100)
    signal.validity[round(100 * beats_s[-1]) + 20 :] = SENSOR_OFF
    assert len(beat_detector(kind, 100).feed(signal)) == len(beats_s)


@both_kinds
def test_tiny_signals_have_no_beats(kind):
    assert find_beats(NO_SIGNAL, kind).dtype == np.int64
    for count in range(1, 8):
        assert not len(beats_in(np.arange(count) ** 2, 100, kind))


def test_an_unknown_kind_or_unusable_rate_is_named():
    with pytest.raises(SettingError, match="ecg, ppg"):
        find_beats(NO_SIGNAL, "eeg")
    with pytest.raises(SettingError, match="at 0 Hz"):
        beat_detector("ecg", 0)


@both_kinds
@pytest.mark.parametrize("rate_hz", [10, 12, 20, 33, 125])
def test_scraps_of_signal_at_any_allowed_rate_give_ordered_beats(kind, rate_hz):
    random = np.random.default_rng(rate_hz)
    for values in (heart(kind, rate_hz)[0] * 1e30, random.normal(size=10 * rate_hz).cumsum()):
        for lost in (0, 0.02, 0.3):
            values[random.random(len(values)) < lost] = np.nan
            assert np.all(np.diff(beats_in(values, rate_hz, kind)) > 0)
