"""Keeping Python's garbage collector from stalling a node."""

import gc

_YOUNG, _MIDDLE, _OLD = gc.get_threshold()
_NEVER = 2**30


def put_off_full_collections(wanted: bool) -> None:
    """Each would go through all of a sweep's frames: 0.3 s after ten minutes of them."""
    gc.set_threshold(_YOUNG, _MIDDLE, _NEVER if wanted else _OLD)
