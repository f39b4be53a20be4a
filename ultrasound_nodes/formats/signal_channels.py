"""Which channel of a file holds the signal that is wanted."""

import re
from collections.abc import Mapping
from pathlib import Path

from ..core.errors import FormatError

# Best first. Lead II shows the R wave most clearly, and "pulse" may also be a rate.
_PATTERNS = {
    "ecg": (r"\b(ml)?ii\b", r"\be[ck]g", r"\b((ml)?(i|iii)|av[rlf]|v[1-6]?|mcl\d?|lead)\b"),
    "ppg": (r"\b(pleth|ppg|bvp)", r"\bpulse(?!.*(rate|bpm))"),
    "doppler": (r"\bdoppler", r"\b(power|flow)\b"),
}
_NEUTRAL = r"\b(values?|signal|amplitude|wave(form)?)\b"
_COUNTER = r"^(index|idx|n|no|id|row|unnamed.*)?$"
_LABELS = {"ecg": "ECG", "ppg": "pulse", "doppler": "Doppler"}


def plain_words(name: str) -> str:
    """Lower-case words: "timeMs" and "Time [ms]" both give "time ms"."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name.replace("\N{MICRO SIGN}", "u"))
    return " ".join(re.findall(r"[^\W_]+", spaced.lower().replace("\u03bc", "u")))


def pick_channel(path: Path, names: Mapping[int, str], kind: str, channel: str) -> int:
    """One of the keys of `names`, which are places in the file counted from 0."""
    words = {index: plain_words(name) for index, name in names.items()}
    present = ", ".join(name.strip(" ,") or str(index + 1) for index, name in names.items())
    if wanted := plain_words(channel):
        for index in names:
            if wanted in (words[index], plain_words(re.split(r"[(\[]", names[index])[0])):
                return index
        if wanted.isdecimal() and int(wanted) - 1 in names:
            return int(wanted) - 1
        raise FormatError(f"{path} has no channel '{channel}'. It has: {present}.")
    # A unit, as in "pulse (V)", must not pass for the name of a lead.
    bare = {i: plain_words(re.split(r"[(\[]", name)[0]) for i, name in names.items()}
    if (best := _best(bare, kind)) is not None:
        return best
    others = [pattern for patterns in _PATTERNS.values() for pattern in patterns]
    free = [i for i, name in bare.items() if not any(re.search(p, name) for p in others)]
    neutral = [index for index in free if re.search(_NEUTRAL, bare[index])]
    named = [index for index in free if not re.search(_COUNTER, bare[index])]
    if len(neutral) == 1:
        return neutral[0]
    if len(free) == len(names) and len(named or free) == 1:
        return (named or free)[0]
    raise FormatError(
        f"{path} has no channel that is clearly the {_LABELS[kind]} signal. It has: {present}. "
        "Name the channel to use."
    )


def _best(names: Mapping[int, str], kind: str) -> int | None:
    matches = (i for pattern in _PATTERNS[kind] for i in names if re.search(pattern, names[i]))
    return next(matches, None)
