"""Doppler sums explained by the pulse's slope: offset(t) + gain(t) * response(slope(t + delay))."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d, uniform_filter1d

from ..core.arrays import Floats
from .trace import Trace

# The offset is followed over a beat or two. Gain and noise need more samples to be told.
_OFFSET_WINDOW_S, _GAIN_SIGMA_S = 1.5, 1.2
_FINE_OFFSETS_S = np.linspace(-0.06, 0.06, 25)
_FEWEST_SAMPLES = 20
_RESPONSE_TERMS = 5
_PASSES = 3
# In local SDs. A flash of colour from a jerk of the probe counts for little beyond this.
_OUTLIER = 3.0
_TINY = 1e-12


@dataclass(frozen=True, eq=False)
class Fit:
    """`residuals` has one entry per Doppler sample, NaN where there was no pulse to compare."""

    delay_s: float
    error_s: float
    explained: float
    independent_samples: float
    residuals: Floats


class FlowModel:
    """One scan's Doppler sums, which must vary, beside its pulse."""

    def __init__(self, times_s: Floats, sums: Floats, pulse: Trace) -> None:
        self._times_s, self._pulse = times_s, pulse
        self._sums = (sums - sums.mean()) / sums.std()
        self._rate_hz = 1 / float(np.median(np.diff(times_s)))
        slopes = np.gradient(pulse.smoothed()) * ~pulse.lost
        self._slopes = slopes / max(slopes.std(), _TINY)

    def correlations(self, delays_s: Floats) -> Floats:
        """Equation 1 with the rising slope alone, which any kind of rectifier leaves in place."""
        flow = self._detrended(self._sums)
        flow = np.clip(flow / np.sqrt(self._local_power(flow)), -_OUTLIER, _OUTLIER)
        rising = np.sqrt(np.maximum(self._slopes, 0))
        rising = (rising - rising.mean()) * ~self._pulse.lost
        found = []
        # In parts, so that a long scan with fast Doppler takes little memory.
        for part in np.array_split(delays_s, 1 + len(delays_s) * len(flow) // 1_000_000):
            shifted = np.interp(self._times_s + part[:, None], self._pulse.times_s, rising, 0, 0)
            found.append(shifted @ flow / np.sqrt((shifted**2).sum(axis=1) + _TINY))
        return np.concatenate(found) / math.sqrt(len(flow))

    def fit_near(self, delay_s: float) -> Fit | None:
        """The best delay close to this one. None if too little of the pulse lies there."""
        delays_s = delay_s + _FINE_OFFSETS_S
        used = ~self._pulse.is_lost_within(*(self._times_s + delays_s[[0, -1], None]))
        if used.sum() < _FEWEST_SAMPLES:
            return None
        at_s = self._times_s[used] + delays_s[:, None]
        terms = _response_terms(np.interp(at_s, self._pulse.times_s, self._slopes))
        flow = self._detrended(self._sums[used])
        gains = np.sqrt(self._local_power(flow))
        weights = 1 / np.sqrt(gains**2 + flow**2 / _OUTLIER**2)
        for remaining in reversed(range(_PASSES)):
            fitted = _least_squares(self._detrended(terms * gains), flow, weights)
            costs = (((flow - fitted) * weights) ** 2).sum(axis=1)
            best = int(np.argmin(costs))
            left = flow - fitted[best]
            if remaining:
                # Where the probe has left the vessel, the gain falls and noise is all there is.
                share = weights**2 * fitted[best]
                shown, expected = self._local_mean(share * [flow, fitted[best]])
                prior = 0.05 * expected.mean() + _TINY
                gains = gains * np.clip((shown + prior) / (expected + prior), 0, 3)
                weights = 1 / np.sqrt(self._local_power(left) + left**2 / _OUTLIER**2)
        residuals = np.full(len(used), np.nan)
        residuals[used] = left
        # Each local mean that was fitted has used up a sample.
        spent = _RESPONSE_TERMS + len(flow) / self._rate_hz / _OFFSET_WINDOW_S
        independent = max(len(flow) - spent, 1) / _redundancy(left * weights)
        explained = 1 - costs[best] / max(((flow * weights) ** 2).sum(), _TINY)
        found_s, error_s = _minimum(delays_s, (flow - fitted) * weights, independent)
        return Fit(found_s, error_s, explained, independent, residuals)

    def evidence(self, fit: Fit, rival: Fit) -> float:
        """Twice the log likelihood ratio for `fit`, on the samples that both have."""
        shared = np.isfinite(fit.residuals + rival.residuals)
        if shared.sum() < _FEWEST_SAMPLES:
            return 0.0
        own, other = fit.residuals[shared], rival.residuals[shared]
        noise = np.sqrt((self._local_power(own) + self._local_power(other)) / 2)
        own, other = np.clip([own / noise, other / noise], -_OUTLIER, _OUTLIER)
        ratio = (other @ other + _TINY) / (own @ own + _TINY)
        return len(own) / min(_redundancy(own), _redundancy(other)) * math.log(ratio)

    def _detrended(self, values: Floats) -> Floats:
        size = 2 * max(1, round(_OFFSET_WINDOW_S * self._rate_hz / 2)) + 1
        return values - uniform_filter1d(values, size, axis=-1)

    def _local_mean(self, values: Floats) -> Floats:
        return gaussian_filter1d(values, _GAIN_SIGMA_S * self._rate_hz, truncate=3)

    def _local_power(self, values: Floats) -> Floats:
        """With a floor, or a silent stretch would seem the most precise of all."""
        powers = values**2
        # Capped, or one flash would discredit the seconds around it.
        powers = np.minimum(powers, _OUTLIER**2 * np.sort(powers)[len(powers) * 4 // 5])
        return self._local_mean(powers) + 0.05 * powers.mean() + _TINY


def _response_terms(slopes: Floats) -> Floats:
    """A broken line through the slope's range: it can rectify, square or saturate."""
    bends = (-0.5, 0.0, 0.7, 1.6)
    hinges = [np.maximum(slopes - bend, 0) for bend in bends]
    return np.stack([slopes, *hinges], axis=1)


def _least_squares(columns: Floats, target: Floats, weights: Floats) -> Floats:
    """The fitted values for each delay. `columns` is indexed by delay, term and sample."""
    weighted = columns * weights
    normal = weighted @ weighted.transpose(0, 2, 1) + 1e-6 * np.eye(columns.shape[1])
    factors = np.linalg.solve(normal, weighted @ (target * weights)[:, None])
    return (factors * columns).sum(axis=1)


def _redundancy(residuals: Floats) -> float:
    """How many samples make one independent one, were the residuals a first-order process."""
    following = float(residuals[1:] @ residuals[:-1] / (residuals @ residuals + _TINY))
    following = min(max(following, 0.0), 0.95)
    return (1 + following) / (1 - following)


def _minimum(delays_s: Floats, misfits: Floats, independent: float) -> tuple[float, float]:
    """The vertex of a parabola through the least sum of squares, and its standard error."""
    costs = (misfits**2).sum(axis=1)
    best = int(np.argmin(costs))
    if best in (0, len(costs) - 1):
        return float(delays_s[best]), math.inf
    before, least, after = costs[best - 1 : best + 2]
    bend, step_s = max(before - 2 * least + after, _TINY), delays_s[1] - delays_s[0]
    even_noise = 2 * least / independent / bend
    # The few samples on upstrokes decide the delay, and they may be the noisiest.
    pulls = misfits[best] * (misfits[best + 1] - misfits[best - 1])
    uneven_noise = pulls @ pulls / bend**2 * len(pulls) / independent
    delay_s = delays_s[best] + step_s * (before - after) / (2 * bend)
    return float(delay_s), float(step_s * math.sqrt(max(even_noise, uneven_noise)))
