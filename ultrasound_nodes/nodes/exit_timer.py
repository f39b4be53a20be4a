"""Ending a process whose main thread is stuck in native code, and holds the GIL there."""

import ctypes

_MONOTONIC_CLOCK, _CALL_IN_THREAD = 1, 2


class _Notification(ctypes.Structure):
    """Linux's struct sigevent."""

    _fields_ = (
        ("argument", ctypes.c_long),
        ("signal", ctypes.c_int),
        ("manner", ctypes.c_int),
        ("function", ctypes.c_void_p),
        ("unused", ctypes.c_byte * 48),
    )


def exit_after(seconds: int, status: int) -> None:
    """A Python timer could not run, and a signal would lose the status. So libc calls `_exit`."""
    library = ctypes.CDLL("librt.so.1")
    exit_now = ctypes.cast(library["_exit"], ctypes.c_void_p)
    notification, timer = _Notification(status, 0, _CALL_IN_THREAD, exit_now), ctypes.c_void_p()
    if library.timer_create(_MONOTONIC_CLOCK, ctypes.byref(notification), ctypes.byref(timer)) == 0:
        library.timer_settime(timer, 0, (ctypes.c_long * 4)(0, 0, seconds, 0), None)
