"""A recorded pulse, ECG or Doppler signal, from a WFDB record or a CSV file."""

import tempfile
from pathlib import Path

import numpy as np

from ..core.clock import NS_PER_S
from ..core.errors import FormatError
from ..core.signals import Signal
from .input_files import as_stored, is_file
from .signal_channels import pick_channel
from .signal_csv import read_csv_signal
from .wfdb_header import clean_copy


def read_signal(path: Path, kind: str, channel: str = "") -> Signal:
    """`kind` is "ecg", "ppg" or "doppler".

    `channel` is a name, or a number counted from 1. A CSV keeps its own times. A WFDB record's
    stamps start at 0.
    """
    if path.suffix.lower() == ".hea":
        return _read_wfdb(path, kind, channel)
    names = [path.stem] if path.suffix.lower() in (".dat", ".atr") else []
    for name in names + ([] if path.exists() else [path.name]):
        if is_file(header := as_stored(path.parent / f"{name}.hea")):
            return _read_wfdb(header, kind, channel)
    return read_csv_signal(path, kind, channel)


def _read_wfdb(header: Path, kind: str, channel: str) -> Signal:
    import wfdb

    header.stat()
    with tempfile.TemporaryDirectory() as folder:
        try:
            record = wfdb.rdrecord(str(clean_copy(header, Path(folder))), smooth_frames=False)
        except (FormatError, MemoryError):
            raise
        except Exception as problem:  # wfdb raises many types, and plain Exception too.
            raise FormatError(
                f"{header} is not a WFDB header, or its signal file is damaged or cut short: "
                f"{problem}"
            ) from problem
    if not record.n_sig or not record.sig_len or not record.fs > 0:
        raise FormatError(f"{header} has no samples, or no sampling rate.")
    index = pick_channel(header, dict(enumerate(n or "" for n in record.sig_name)), kind, channel)
    values = record.e_p_signal[index]
    step_ns = NS_PER_S / (record.fs * record.samps_per_frame[index])
    return Signal.of(np.rint(np.arange(len(values)) * step_ns), values)
