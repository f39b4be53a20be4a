import numpy as np
import pytest
from scipy import ndimage

from ultrasound_nodes.core.force import ProbeForce
from ultrasound_nodes.decompression.force import compliance_mm_per_n, force_at

ALONG = np.linspace(0, 80, 200)
LIMB = 0.05 * ALONG - 0.001 * ALONG**2
PRESSING = 6 + 2 * np.sin(ALONG / 4)


def stamps(times_s):
    return 1_800_000_000 * 10**9 + np.round(np.multiply(times_s, 1e9)).astype(np.int64)


def sensed(times_s, noise_n=0.0):
    vectors = np.outer(5 + 2 * np.sin(3 * times_s), [0, 0.6, -0.8])
    vectors += np.random.default_rng(0).normal(0, noise_n, vectors.shape)
    return [ProbeForce(int(t), tuple(v)) for t, v in zip(stamps(times_s), vectors, strict=True)]


def test_a_noisy_shuffled_sensor_with_nans_gives_the_force():
    forces = sensed(np.arange(0, 4, 0.002), noise_n=0.5)
    forces[::50] = [ProbeForce(force.stamp_ns, (np.nan, 0, 0)) for force in forces[::50]]
    np.random.default_rng(1).shuffle(forces)
    times_s = np.linspace(0.1, 3.9, 90)
    errors = force_at(forces, stamps(times_s)) - (5 + 2 * np.sin(3 * times_s))
    assert errors.std() < 0.13
    assert abs(errors.mean()) < 0.04


def test_a_slow_sensor_is_interpolated():
    found = force_at(sensed(np.arange(0, 2, 0.1)), stamps([0, 0.55]))
    assert found == pytest.approx([5, 5 + 2 * np.sin(1.65)], abs=0.03)


@pytest.mark.parametrize(
    ("time_s", "covered"),
    [(-0.4, False), (-0.1, True), (1, True), (1.1, False), (2.2, True), (2.6, True), (2.9, False)],
)
def test_a_frame_without_samples_around_it_is_refused(time_s, covered):
    forces = sensed(np.array([0, 0.5, 1, 2, 2.4, 2.5]))
    assert (force_at(forces, stamps([0.5, time_s])) is not None) == covered


@pytest.mark.parametrize("forces", [[], [ProbeForce(0, (np.nan, 0, 1))]])
def test_no_samples_give_no_force(forces):
    assert force_at(forces, np.array([0])) is None


def noisy(values, size, seed=0):
    return values + np.random.default_rng(seed).normal(0, size, len(values))


@pytest.mark.parametrize("cycles", [1, 2, 6])
@pytest.mark.parametrize("noise", [0, 0.2])
def test_compliance_is_found_despite_the_limbs_shape(cycles, noise):
    force = 6 + 2 * np.sin(2 * np.pi * cycles * ALONG / 80)
    depth = noisy(100 + LIMB + 0.8 * force, noise)
    depth[7] = np.nan
    found = compliance_mm_per_n(noisy(force, noise / 4, 1), depth, ALONG)
    assert found == pytest.approx(0.8, rel=0.05)


def test_stiffening_tissue_gives_its_mean_compliance():
    force = 6 + 3 * np.sin(2 * np.pi * ALONG / 80)
    found = compliance_mm_per_n(force, LIMB + 12 * (1 - np.exp(-force / 8)), ALONG)
    assert found == pytest.approx(1.5 * np.exp(-6 / 8), rel=0.1)


@pytest.mark.parametrize(
    ("force", "depth"),
    [
        (np.full(200, 5.0), LIMB),
        (noisy(np.full(200, 5.0), 0.3, 1), noisy(LIMB, 0.2)),
        (ALONG / 10, LIMB + ALONG / 10),
        (PRESSING, noisy(LIMB, 0.2)),
        (PRESSING, LIMB - PRESSING),
        (PRESSING, LIMB + 20 * PRESSING),
        (PRESSING[:5], PRESSING[:5]),
    ],
    ids=["constant", "only noise", "ramp", "rigid", "negative", "implausible", "few frames"],
)
def test_a_doubtful_compliance_is_refused(force, depth):
    assert compliance_mm_per_n(force, depth, ALONG[: len(force)]) is None


def test_unrelated_slow_curves_are_seldom_taken_for_compliance():
    curves = ndimage.gaussian_filter1d(np.random.default_rng(0).normal(0, 10, (200, 2, 200)), 12)
    accepted = [compliance_mm_per_n(8 + force, depth, ALONG) for force, depth in curves]
    assert sum(found is not None for found in accepted) <= 6
