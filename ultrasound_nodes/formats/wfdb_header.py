"""A WFDB header, checked and copied as the wfdb library needs it.

wfdb reads only plain ASCII names, stops at a decimal comma without a word, believes any length,
and would fetch a name that looks like an address. So it gets a clean copy, among links to the data.
"""

import re
from pathlib import Path

from ..core.errors import FormatError
from .input_files import is_file, named_file
from .text import decode, read_bytes

_MOST_BYTES = 1 << 20
_LONGEST_LINE = 4096
_MOST_SAMPLES = 2**28
_MOST_SEGMENTS = 10_000
_RATES_HZ = (1e-3, 1e7)
_FLAC = ("508", "516", "524")
_RECORD = re.compile(r"(/\d+)? (\d+)(?: ([\d.,]+)(\S*)(?: (\d+).*)?)?")
_SIGNAL = re.compile(r"(.+?\.\w+|\S+) (\d+)(?:[xX](\d+))?(?::(\d+))?(\+\d+)?(?: (\S+)(.*))?")


def clean_copy(header: Path, folder: Path) -> Path:
    """The record's name for wfdb, in `folder`. Raises ValueError for a line that makes no sense."""
    _Copier(folder).copy(header, "record", may_have_segments=True)
    return folder / "record"


class _Copier:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._links: dict[Path, str] = {}
        self._samples = 0

    def copy(self, header: Path, name: str, *, may_have_segments: bool = False) -> None:
        record, lines = _parts(header)
        segments, signals, rate, counter, length = record.groups("")
        rate = rate.replace(",", ".")
        if rate and not _RATES_HZ[0] <= float(rate) <= _RATES_HZ[1]:
            raise FormatError(f"{header} has a sampling rate of {rate} Hz. Correct its first line.")
        if segments and not may_have_segments:
            raise ValueError("a segment has segments of its own")
        if int(segments[1:] or signals) > len(lines):
            raise ValueError("it lists fewer signals or segments than it announces")
        if segments:
            self._count(header, int(length or 0) * int(signals), add=False)
            lines = self._segments(header, lines, int(signals))
        else:
            lines = [self._signal(header, line, int(length or 0)) for line in lines]
        first = f"{name}{segments} {signals} {rate}{counter.replace(',', '.')} {length}".strip()
        copy = self._folder / f"{name}.hea"
        copy.write_text("\n".join([first, *lines, ""]), encoding="ascii", errors="ignore")

    def _segments(self, header: Path, lines: list[str], signals: int) -> list[str]:
        if len(lines) > _MOST_SEGMENTS:
            raise ValueError(f"it has over {_MOST_SEGMENTS} segments")
        copied = []
        for number, line in enumerate(lines):
            name, _, length = line.rpartition(" ")
            if name == "~":
                self._count(header, abs(int(length)) * max(signals, 1))
            else:
                self._count(header, int(length) * signals, add=False)
                self.copy(_beside(header, f"{name}.hea"), name := f"segment{number}")
            copied.append(f"{name} {length}")
        return copied

    def _signal(self, header: Path, line: str, length: int) -> str:
        if not (match := _SIGNAL.fullmatch(line)):
            raise ValueError(f"'{line[:60]}' does not describe a signal")
        name, storage, per_frame, skew, offset, gain, rest = match.groups("")
        samples = (length + int(skew or 0)) * int(per_frame or 1)
        if name != "~":
            part = _beside(header, name)
            size = part.stat().st_size
            if storage not in _FLAC and length * int(per_frame or 1) > size:
                raise ValueError(f"{name} is too short for {length} samples")
            samples += 0 if length or part in self._links else size
            if part not in self._links:
                self._links[part] = f"part{len(self._links)}.dat"
                (self._folder / self._links[part]).symlink_to(part.resolve())
            name = self._links[part]
        self._count(header, samples)
        number, slash, unit = gain.partition("/")
        layout = storage + (per_frame and f"x{per_frame}") + (skew and f":{skew}") + offset
        return f"{name} {layout} {number.replace(',', '.').lower()}{slash}{unit}{rest}".strip()

    def _count(self, header: Path, samples: int, *, add: bool = True) -> None:
        self._samples += samples * add
        if max(samples, self._samples) > _MOST_SAMPLES:
            raise FormatError(
                f"{header} claims over {_MOST_SAMPLES} samples. Export the part that is needed."
            )


def _parts(header: Path) -> tuple[re.Match[str], list[str]]:
    """The record's line after its name, and the lines below it. Any above it are titles."""
    lines = [" ".join(line.split()) for line in decode(read_bytes(header, _MOST_BYTES)).split("\n")]
    lines = [line for line in lines if line and not line.startswith("#")]
    if any(len(line) > _LONGEST_LINE for line in lines):
        raise ValueError(f"a line has over {_LONGEST_LINE} characters")
    own_name = re.compile(rf"{re.escape(header.stem)}(?=[ /])|[^ /]*", re.IGNORECASE)
    for number, line in enumerate(lines[:-1]):
        record = _RECORD.fullmatch(own_name.sub("", line, count=1))
        # A title such as "Patient 12" announces more than there is.
        if record and int((record[1] or "")[1:] or record[2]) == len(lines) - number - 1:
            return record, lines[number + 1 :]
    if len(lines) > 1 and (record := _RECORD.fullmatch(own_name.sub("", lines[0], count=1))):
        return record, lines[1:]
    raise FormatError(f"{header} is not a WFDB header: it lists no signals.")


def _beside(header: Path, name: str) -> Path:
    if not is_file(part := named_file(header, name, "signal file")):
        raise FormatError(
            f"{header} names the signal file '{name}', which is not beside it. "
            "A WFDB record needs both its header and its signal files."
        )
    return part
