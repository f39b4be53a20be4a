"""The delay between the Doppler flow and the pulse's derivative (Hennersperger, equation 1)."""

import math
from dataclasses import dataclass, field

import numpy as np

from ..core.arrays import Floats
from ..core.errors import GatingError
from .flow_fit import Fit, FlowModel
from .trace import Trace

WITHOUT_DOPPLER = "set find_pulse_delay to false and give pulse_delay_s"

_STEP_S = 0.01
# Looking a beat past the range shows when the best match inside it is only a repeat.
_LOOK_BEYOND_S = 1.3
_SHORTEST_S, _FEWEST_SAMPLES = 3.0, 24
_FROZEN_S = 1.5
_WEAKEST_PEAK = 0.6
_SAME_PEAK_S = 0.05
_LEAST_EXPLAINED, _LEAST_PULSATION = 0.4, 45.0
# Twice a log likelihood ratio. Were the noise white, a wrong beat would pass once in 700 at most.
_LEAST_EVIDENCE = 9.0
_LARGEST_ERROR_S = 0.01


@dataclass(frozen=True, eq=False)
class DelaySearch:
    """The Doppler samples that were used, and how well they follow the pulse at each delay."""

    times_s: Floats
    sums: Floats
    delays_s: Floats
    correlations: Floats
    allowed_s: tuple[float, float]


@dataclass(frozen=True)
class Delay:
    """The Doppler image at t belongs to the pulse at t + `delay_s`. The error is a standard one."""

    delay_s: float
    error_s: float
    search: DelaySearch | None = field(default=None, compare=False, repr=False)


def find_delay(
    times_s: Floats, sums: Floats, pulse: Trace, middle_s: float, range_s: float
) -> Delay:
    """The delay within `range_s` of `middle_s`, from Doppler `sums` at `times_s`, or a refusal."""
    times_s, sums = _usable(times_s, sums)
    model = FlowModel(times_s, sums, pulse)
    steps = math.ceil((range_s + _LOOK_BEYOND_S) / _STEP_S)
    delays_s = middle_s + _STEP_S * np.arange(-steps, steps + 1)
    scores = model.correlations(delays_s)
    fits = [fit for fit in _fits(model, delays_s, scores) if _pulsates(fit)]
    if not fits:
        raise GatingError(
            "The Doppler signal shows no pulsation that follows the pulse. Keep an artery in the "
            f"colour box and check that the clocks agree, or {WITHOUT_DOPPLER}."
        )
    # An estimate may stray past a limit that the truth lies on.
    inside = [fit for fit in fits if abs(fit.delay_s - middle_s) <= range_s + _LARGEST_ERROR_S]
    best, overall = _best(model, inside or fits), _best(model, fits)
    if not inside or model.evidence(overall, best) > _LEAST_EVIDENCE:
        raise GatingError(
            f"The Doppler signal fits the pulse best at a delay of {overall.delay_s:+.3f} s, "
            f"outside the search from {middle_s - range_s:+.3f} to {middle_s + range_s:+.3f} s. "
            "Move pulse_delay_s towards it, or raise pulse_delay_range_s."
        )
    for rival in inside:
        is_distinct = abs(rival.delay_s - best.delay_s) > _SAME_PEAK_S
        if is_distinct and model.evidence(best, rival) < _LEAST_EVIDENCE:
            raise GatingError(
                f"The pulse delay is ambiguous: {best.delay_s:+.3f} s and {rival.delay_s:+.3f} s "
                "fit alike, since the beats are so even. Scan for longer, or set pulse_delay_s "
                "near the expected delay and pulse_delay_range_s to "
                f"{0.4 * abs(rival.delay_s - best.delay_s):.2f}."
            )
    if best.error_s > _LARGEST_ERROR_S:
        raise GatingError(
            f"The pulse delay, about {best.delay_s:+.3f} s, is uncertain by more than "
            f"{_LARGEST_ERROR_S * 1000:.0f} ms: the Doppler signal is too noisy. Scan for longer, "
            f"or {WITHOUT_DOPPLER}."
        )
    search = DelaySearch(times_s, sums, delays_s, scores, (middle_s - range_s, middle_s + range_s))
    return Delay(best.delay_s, best.error_s, search)


def _usable(times_s: Floats, sums: Floats) -> tuple[Floats, Floats]:
    """Without stretches where the sum stands still: the colour was off, or the screen frozen."""
    starts = np.flatnonzero(np.diff(sums, prepend=np.inf))
    counts = np.diff(starts, append=len(sums))
    moving = np.repeat(times_s[starts + counts - 1] - times_s[starts] < _FROZEN_S, counts)
    if len(sums) >= _FEWEST_SAMPLES and (len(starts) == 1 or moving.sum() < _FEWEST_SAMPLES):
        raise GatingError(
            f"The Doppler signal shows no pulsation: it stands still at {np.median(sums):g}. Turn "
            f"on colour or power Doppler over an artery, or {WITHOUT_DOPPLER}."
        )
    if len(sums) < _FEWEST_SAMPLES or times_s[-1] - times_s[0] < _SHORTEST_S:
        raise GatingError(
            f"The Doppler signal is too short to find the pulse delay: {len(sums)} samples, where "
            f"{_FEWEST_SAMPLES} over {_SHORTEST_S:g} s are the least. Scan for longer, or "
            f"{WITHOUT_DOPPLER}."
        )
    return times_s[moving], sums[moving]


def _fits(model: FlowModel, delays_s: Floats, scores: Floats) -> list[Fit]:
    """A fit at each strong peak of the correlation, those nearest the middle first."""
    inner = scores[1:-1]
    is_peak = (inner > scores[:-2]) & (inner >= scores[2:]) & (inner > _WEAKEST_PEAK * scores.max())
    peaks = sorted(np.flatnonzero(is_peak) + 1, key=lambda peak: abs(peak - len(scores) // 2))
    return [fit for peak in peaks if (fit := model.fit_near(delays_s[peak]))]


def _pulsates(fit: Fit) -> bool:
    """Whether the pulse explains much of the signal, and more than it could of noise."""
    gain = -fit.independent_samples * math.log(max(1 - fit.explained, 1e-12))
    return fit.explained >= _LEAST_EXPLAINED and gain >= _LEAST_PULSATION


def _best(model: FlowModel, fits: list[Fit]) -> Fit:
    best = fits[0]
    for fit in fits[1:]:
        if model.evidence(fit, best) > 0:
            best = fit
    return best
