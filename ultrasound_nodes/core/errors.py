"""Errors that a user can act on. Each message names the cause and the remedy."""

import difflib
from collections.abc import Iterable


class UltrasoundError(Exception):
    """Bad input, or a result that cannot be trusted. The command line exits 2 on these."""


class SettingError(UltrasoundError):
    """A setting or plugin name is unknown, or its value is not allowed."""


class FormatError(UltrasoundError):
    """A file, bag or message is damaged or of the wrong kind."""


class CalibrationError(UltrasoundError):
    """Images cannot be placed: a calibration, transform or pose is missing."""


class GatingError(UltrasoundError):
    """Frames cannot be given a phase: a signal is missing, unusable, or from another time."""


class CapacityError(UltrasoundError):
    """The result would not fit in memory."""


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence offering the nearest known name, or all of them."""
    names = sorted(known)
    nearest = difflib.get_close_matches(name, names, n=1)
    return f"Did you mean '{nearest[0]}'?" if nearest else f"Choose from: {', '.join(names)}."


def describe(error: Exception) -> str:
    """An error as one plain sentence."""
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}." if error.filename else f"{error.strerror}."
    if isinstance(error, MemoryError):
        return "Out of memory. Use a coarser spacing."
    return str(error)


REPORTED_ERRORS = (UltrasoundError, OSError, MemoryError)
