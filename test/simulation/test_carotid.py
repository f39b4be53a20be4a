import itertools
from dataclasses import replace

import numpy as np
import pytest

from ultrasound_nodes.core.clock import NS_PER_S, to_ns
from ultrasound_nodes.core.errors import SettingError
from ultrasound_nodes.core.images import Image
from ultrasound_nodes.core.signals import MISSING, DopplerImage, Signal
from ultrasound_nodes.devices.settings import ImagerSettings
from ultrasound_nodes.devices.simulated import (
    SimulatedEcg,
    SimulatedImager,
    SimulatedOximeter,
    simulated_rig,
)
from ultrasound_nodes.simulation.rig import START_S, SimulatedRig
from ultrasound_nodes.simulation.settings import SimulationSettings

CAROTID = SimulationSettings(scene="carotid", pass_s=20)
TODAY_NS = 1_800_000_000 * NS_PER_S


class JumpingClock:
    def __init__(self):
        self.time_ns = TODAY_NS

    def now_ns(self):
        return self.time_ns

    def sleep_until(self, time_ns):
        self.time_ns = max(self.time_ns, time_ns)


def recorded(seconds=30.0, rate_hz=125):
    times_s = np.arange(0, seconds, 1 / rate_hz)
    turns = 2 * np.pi * (1.1 * times_s + 0.3 * np.sin(times_s))
    return Signal.of(np.rint(times_s * NS_PER_S), 500 + 90 * np.sin(turns + 0.6 * np.cos(turns)))


@pytest.mark.parametrize("source", [None, recorded()], ids=["synthetic", "recorded"])
@pytest.mark.parametrize("delay_s", [0.12, -0.2])
def test_radius_and_flow_follow_the_delayed_pulse(source, delay_s):
    rig = SimulatedRig(replace(CAROTID, pulse_delay_s=delay_s), pulse=source)
    pulse = Signal.joined(rig.pulse_blocks())
    dopplers = [rig.doppler_image(index) for index in rig.doppler_sampling.indices]
    stamps_ns = np.array([doppler.stamp_ns for doppler in dopplers])
    radii_mm = [rig.true_radius_mm(stamp_ns) for stamp_ns in stamps_ns]
    assert np.ptp(radii_mm) == pytest.approx(0.4, abs=0.05)
    assert np.mean(radii_mm) == pytest.approx(3, abs=0.1)

    delays_s = np.arange(-0.3, 0.3, 0.002)
    flows = [doppler.power.sum() for doppler in dopplers]
    for seen, driver in ((radii_mm, pulse.values), (flows, np.gradient(pulse.values))):
        shifted = np.interp(stamps_ns + delays_s[:, None] * NS_PER_S, pulse.stamps_ns, driver)
        likeness = np.corrcoef(seen, shifted)[0, 1:]
        assert delays_s[likeness.argmax()] == pytest.approx(delay_s, abs=0.005)
        assert likeness.max() > 0.95


def test_the_rate_varies_and_ectopic_beats_come_early_before_a_pause():
    steady = np.diff(SimulatedRig(CAROTID).heart.beats(0, 600)[0])
    assert 60 / steady.mean() == pytest.approx(70, rel=0.01)
    assert steady.std() / steady.mean() == pytest.approx(0.05, rel=0.15)
    beats_s, ectopic = SimulatedRig(replace(CAROTID, ectopic_share=0.1)).heart.beats(0, 600)
    assert ectopic.mean() == pytest.approx(0.1, abs=0.03)
    assert np.median(np.diff(beats_s)[ectopic[1:]]) < 0.7 * steady.mean()
    assert np.median(np.diff(beats_s)[ectopic[:-1]]) > 1.3 * steady.mean()


@pytest.mark.parametrize("source", [None, recorded()], ids=["synthetic", "recorded"])
def test_the_vessel_widens_after_each_r_peak(source):
    rig = SimulatedRig(replace(CAROTID, pulse_delay_s=0.4), pulse=source)
    ecg = Signal.joined(rig.ecg_blocks()).between(to_ns(START_S), to_ns(START_S + 20))
    peaks_ns = ecg.stamps_ns[1:][np.diff((ecg.values > 0.7).astype(int)) == 1]
    assert 21 <= len(peaks_ns) <= 24
    assert all(rig.true_radius_mm(n + to_ns(0.2)) > rig.true_radius_mm(n) + 0.15 for n in peaks_ns)


def test_a_pulse_file_is_played_as_recorded_with_its_gaps_marked(tmp_path):
    source = recorded(10)
    kept = np.r_[:500, 600 : len(source)]
    rows = (f"{source.stamps_ns[n] / NS_PER_S},{source.values[n]}\n" for n in kept)
    (path := tmp_path / "pulse.csv").write_text("time_s,ppg\n" + "".join(rows))
    rig = simulated_rig(replace(CAROTID, pulse_file=str(path), pulse_start_s=2))
    played = Signal.joined(rig.pulse_blocks())
    assert played.values[:250] == pytest.approx(source.values[250:500])
    assert np.flatnonzero(played.validity[:1000] == MISSING).tolist() == list(range(250, 350))
    assert played.values[1000:1500] == pytest.approx(source.values[:500])


def test_what_cannot_pulsate_is_refused():
    flat = Signal.of(recorded().stamps_ns, 0 * recorded().values)
    for source, cause in ((recorded(1), "valid samples"), (flat, "flat")):
        with pytest.raises(SettingError, match=cause):
            SimulatedRig(CAROTID, pulse=source)
    phantom = SimulatedRig(SimulationSettings())
    assert not phantom.has_heart
    with pytest.raises(SettingError, match="Use carotid"):
        phantom.doppler_image(0)


@pytest.mark.parametrize("plugin", [SimulatedOximeter, SimulatedEcg])
def test_a_finite_signal_keeps_step_with_the_images(plugin):
    clock = JumpingClock()
    sent = [(block, clock.now_ns()) for block in plugin("carotid", pass_s=2).samples(clock)]
    for block, time_ns in sent:
        assert time_ns - TODAY_NS == max(block.stamps_ns[-1] - to_ns(START_S), 0)
    stamps_ns = np.concatenate([block.stamps_ns for block, _ in sent])
    assert np.ptp(np.diff(stamps_ns)) == 0
    assert stamps_ns[[0, -1]] / NS_PER_S - START_S == pytest.approx([-4, 6], abs=0.011)


@pytest.mark.parametrize("plugin", [SimulatedOximeter, SimulatedEcg])
def test_endless_signals_agree_whenever_they_start(plugin):
    early, late = JumpingClock(), JumpingClock()
    late.time_ns += to_ns(1.234)
    first, second = (
        Signal.joined(itertools.islice(plugin("carotid", passes=0).samples(clock), count))
        for clock, count in ((early, 80), (late, 40))
    )
    shared = first.between(second.stamps_ns[0], second.stamps_ns[-1])
    assert shared.values == pytest.approx(second.values, abs=1e-5)
    assert np.ptp(shared.values) > 0.8 and first.stamps_ns[-1] == early.now_ns()


def test_an_endless_signal_follows_a_clock_that_is_set():
    clock = JumpingClock()
    blocks = SimulatedOximeter("carotid", passes=0).samples(clock)
    next(blocks)
    clock.time_ns += to_ns(3600)
    assert abs(next(blocks).stamp_ns - clock.now_ns()) < to_ns(0.1)


@pytest.mark.parametrize("passes", [0, 1])
@pytest.mark.parametrize(("scene", "dopplers"), [("carotid", 12), ("phantom", 0)])
def test_doppler_images_come_among_the_images_in_stamp_order(passes, scene, dopplers):
    imager = SimulatedImager(scene, passes=passes, pass_s=1, image_size=(16, 16))
    items = list(itertools.islice(imager.images(ImagerSettings(), JumpingClock()), 25 + dopplers))
    stamps_ns = [i.info.stamp_ns if isinstance(i, Image) else i.stamp_ns for i in items]
    assert stamps_ns == sorted(stamps_ns)
    assert sum(isinstance(item, DopplerImage) for item in items) == pytest.approx(
        dopplers, abs=1 if dopplers and not passes else 0
    )
