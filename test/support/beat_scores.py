"""The shared ECG and pulse recordings, and how detected beats are scored on them."""

from dataclasses import dataclass

import numpy as np
import wfdb

from ultrasound_nodes.core.signals import Signal

MITDB = ("100", "105", "108", "119", "203", "207")
BIDMC = ("bidmc01", "bidmc17", "bidmc26", "bidmc42")
TOLERANCE_S = 0.15
_BEAT_LABELS = list("NLRBAaJSVrFejnE/fQ?")


@dataclass(frozen=True)
class Score:
    hits: int = 0
    extra: int = 0
    missed: int = 0
    interval_errors_s: tuple[float, ...] = ()

    def __add__(self, other):
        return Score(
            *(a + b for a, b in zip(vars(self).values(), vars(other).values(), strict=True))
        )

    @property
    def f1_percent(self):
        return 200 * self.hits / (2 * self.hits + self.extra + self.missed)

    @property
    def spread_ms(self):
        return 1000 * float(np.std(self.interval_errors_s))


def as_signal(values, rate_hz, start_ns=0):
    offsets_ns = np.rint(np.arange(len(values)) * 1e9 / rate_hz).astype(np.int64)
    return Signal.of(start_ns + offsets_ns, values)


def read_channel(path, name=None):
    """The values and rate of the channel `name`, or of the first."""
    record = wfdb.rdrecord(str(path))
    names = [found.rstrip(",") for found in record.sig_name]
    return record.p_signal[:, names.index(name) if name else 0], record.fs


def reference_r_peaks_s(path):
    """For a record without labels: XQRS's beats in lead II, each moved onto its peak."""
    from wfdb.processing import correct_peaks, xqrs_detect

    values, rate_hz = read_channel(path, "II")
    rough = xqrs_detect(values, rate_hz, verbose=False)
    peaks = correct_peaks(values, rough, int(0.06 * rate_hz), int(0.15 * rate_hz), "compare")
    return np.unique(peaks) / rate_hz


def score(found_s, true_s, tolerance_s=TOLERANCE_S):
    """Each true beat takes the nearest found one, and no found beat counts twice."""
    found_s, true_s = np.asarray(found_s), np.asarray(true_s)
    if not len(found_s):
        return Score(missed=len(true_s))
    nearest = np.searchsorted((found_s[1:] + found_s[:-1]) / 2, true_s)
    errors_s = found_s[nearest] - true_s
    close = np.flatnonzero(np.abs(errors_s) <= tolerance_s)
    close = close[np.argsort(np.abs(errors_s[close]))]
    hits = np.sort(close[np.unique(nearest[close], return_index=True)[1]])
    in_a_row = (np.diff(hits) == 1) & (np.diff(nearest[hits]) == 1)
    differences_s = tuple(np.diff(errors_s[hits])[in_a_row])
    return Score(len(hits), len(found_s) - len(hits), len(true_s) - len(hits), differences_s)


def score_r_peaks(found_s, path):
    """Against the record's beat labels, with ventricular flutter left out."""
    labels = wfdb.rdann(str(path), "atr")
    times_s, symbols = labels.sample / labels.fs, np.array(labels.symbol)
    flutter_edges_s = times_s[np.isin(symbols, ["[", "]"])]

    def outside_flutter(beats_s):
        return beats_s[np.searchsorted(flutter_edges_s, beats_s) % 2 == 0]

    return score(outside_flutter(found_s), outside_flutter(times_s[np.isin(symbols, _BEAT_LABELS)]))


def score_pulses(found_s, r_peaks_s):
    """Against R peaks, moved by the delay at which most pulses follow them."""
    delays_s = np.arange(0.1, 0.9, 0.02)
    rough_s = max(delays_s, key=lambda delay_s: score(found_s - delay_s, r_peaks_s, 0.04).hits)
    nearest = np.searchsorted((r_peaks_s[1:] + r_peaks_s[:-1]) / 2, found_s - rough_s)
    return score(found_s - np.median(found_s - r_peaks_s[nearest]), r_peaks_s)
