"""Beat detection beside wfdb's XQRS and, if it is installed, NeuroKit2, under one scoring."""

import argparse
import importlib.util

import numpy as np
from harness import recordings, row, table
from support import beat_scores as scores
from wfdb.processing import xqrs_detect

from ultrasound_nodes.core.signals import Signal
from ultrasound_nodes.gating.beats import beat_detector, find_beats


def ours(kind):
    return lambda values, rate_hz: find_beats(scores.as_signal(values, rate_hz), kind) / 1e9


def xqrs(values, rate_hz):
    return xqrs_detect(values, rate_hz, verbose=False) / rate_hz


def neurokit(values, rate_hz):
    import neurokit2

    clean = neurokit2.ppg_clean(values, sampling_rate=rate_hz)
    return neurokit2.ppg_findpeaks(clean, sampling_rate=rate_hz)["PPG_Peaks"] / rate_hz


def compare(title, records, detectors, score_all, in_words):
    table(title, "Record", *detectors)
    pooled = [scores.Score()] * len(detectors)
    for record in records:
        results = score_all(record, detectors.values())
        pooled = [total + result for total, result in zip(pooled, results, strict=True)]
        row(record, *map(in_words, results))
    row("Pooled", *map(in_words, pooled))


def score_ecg(record, detectors):
    path = recordings.FOLDER / "mitdb" / record
    channel = scores.read_channel(path)
    return [scores.score_r_peaks(detect(*channel), path) for detect in detectors]


def score_ppg(record, detectors):
    path = recordings.FOLDER / "bidmc" / record
    channel, r_peaks_s = scores.read_channel(path, "PLETH"), scores.reference_r_peaks_s(path)
    return [scores.score_pulses(detect(*channel), r_peaks_s) for detect in detectors]


def report_delays():
    table("Seconds from a peak to its report, fed sample by sample", "Record", "Median", "Longest")
    for kind, record, name in (("ecg", "mitdb/203", None), ("ppg", "bidmc/bidmc26", "PLETH")):
        values, rate_hz = scores.read_channel(recordings.FOLDER / record, name)
        signal = scores.as_signal(values[: int(60 * rate_hz)], rate_hz)
        detector, delays_s = beat_detector(kind, rate_hz), []
        for index, now_ns in enumerate(signal.stamps_ns):
            one = slice(index, index + 1)
            sample = Signal(signal.stamps_ns[one], signal.values[one], signal.validity[one])
            delays_s += [(now_ns - beat_ns) / 1e9 for beat_ns in detector.feed(sample)]
        row(f"{record}, first minute", np.median(delays_s), max(delays_s))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.parse_known_args()
    if not (recordings.FOLDER / "mitdb").is_dir():
        parser.error(f"{recordings.FOLDER} has no mitdb; docs/testing.md says how to get it")
    compare(
        "R peaks: F1 in % at 150 ms (extra, missed)",
        scores.MITDB,
        {"Ours": ours("ecg"), "XQRS": xqrs},
        score_ecg,
        lambda score: f"{score.f1_percent:.2f} ({score.extra}, {score.missed})",
    )
    peers = {"NeuroKit2": neurokit} if importlib.util.find_spec("neurokit2") else {}
    compare(
        "Pulse peaks against ECG beats: F1 in %, and SD of interval differences",
        scores.BIDMC,
        {"Ours": ours("ppg"), **peers},
        score_ppg,
        lambda score: f"{score.f1_percent:.2f}, {score.spread_ms:.1f} ms",
    )
    if not peers:
        print("\nNeuroKit2 is not installed, and was left out.")
    report_delays()


if __name__ == "__main__":
    main()
