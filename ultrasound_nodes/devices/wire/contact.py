"""Lead-off, for boards that do not signal it."""

from ...core.signals import CLIPPED, SENSOR_OFF, VALID

_TOP = 1023
_RAIL_COUNTS = 2
# Longer than the pause between beats, in which a quiet trace may well be flat.
_FLAT_S, _FLAT_COUNTS = 2.0, 2
# An R wave may touch the rail, but not for this share of the recent past.
_RAILED_MEMORY_S, _RAILED_SHARE = 0.5, 0.4


class ContactJudge:
    """An open lead leaves a 10-bit trace flat, at a rail, or swinging between the rails."""

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._level = self._flat_samples = 0
        self._railed_share = 0.0

    def validity(self, count: int) -> int:
        if abs(count - self._level) > _FLAT_COUNTS:
            self._level, self._flat_samples = count, 0
        self._flat_samples += 1
        railed = not _RAIL_COUNTS < count < _TOP - _RAIL_COUNTS
        self._railed_share += (railed - self._railed_share) / (_RAILED_MEMORY_S * self._rate_hz)
        is_off = self._flat_samples > _FLAT_S * self._rate_hz or self._railed_share > _RAILED_SHARE
        return (SENSOR_OFF if is_off else VALID) | (CLIPPED if railed else VALID)
