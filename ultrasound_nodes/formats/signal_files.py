"""A recorded pulse, ECG or Doppler signal, from a WFDB record or a CSV file."""

import tempfile
from pathlib import Path

import numpy as np

from ..core.clock import NS_PER_S
from ..core.errors import FormatError
from ..core.signals import Signal
from .signal_channels import pick_channel
from .signal_csv import read_csv_signal
from .text import decode, read_bytes

_MOST_HEADER_BYTES = 1 << 20


def read_signal(path: Path, kind: str, channel: str = "") -> Signal:
    """`kind` is "ecg", "ppg" or "doppler".

    `channel` is a name, or a number counted from 1. A CSV keeps its own times. A WFDB record's
    stamps start at 0.
    """
    header = path.with_name(f"{path.name}.hea")
    if path.suffix.lower() == ".hea":
        header = path
    elif path.suffix.lower() in (".dat", ".atr") and path.with_suffix(".hea").is_file():
        header = path.with_suffix(".hea")
    elif path.exists() or not header.is_file():
        return read_csv_signal(path, kind, channel)
    return _read_wfdb(header, kind, channel)


def _read_wfdb(header: Path, kind: str, channel: str) -> Signal:
    import wfdb

    lines = [line.strip() for line in decode(read_bytes(header, _MOST_HEADER_BYTES)).split("\n")]
    lines = [line for line in lines if line and not line.startswith("#")]
    if len(lines) < 2:
        raise FormatError(f"{header} is not a WFDB header: it lists no signals.")
    # wfdb reads only ASCII from a name ending in ".hea", and would fetch a name that looks like
    # an address. So it is given a clean copy, among links to the files that the header names.
    with tempfile.TemporaryDirectory() as folder:
        try:
            _link_parts(header, lines, Path(folder))
            copy = Path(folder, "_record.hea")
            copy.write_text("\n".join(lines) + "\n", encoding="ascii", errors="ignore")
            record = wfdb.rdrecord(str(copy.with_suffix("")), smooth_frames=False)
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


def _link_parts(header: Path, lines: list[str], folder: Path) -> None:
    names = {line.split()[0] for line in lines[1:]} - {"~"}
    if "/" in lines[0].split()[0]:  # A record in segments, each with a header of its own.
        names = {f"{name}.hea" for name in names}
        names |= {file.name for file in header.parent.glob("*.dat")}
    for name in sorted(names):
        part = header.parent / name
        if Path(name).name != name or not part.is_file():
            raise FormatError(
                f"{header} names the signal file '{name}', which is not beside it. "
                "A WFDB record needs both its header and its signal files."
            )
        (folder / name).symlink_to(part.resolve())
