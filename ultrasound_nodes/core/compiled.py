"""How kernels are compiled: cached on disk, and free of the GIL so that threads run them."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])


def _compiled(function: F, **options: bool) -> F:
    return cast(F, numba.njit(function, error_model="numpy", **options))


def kernel(function: F) -> F:
    return _compiled(function, cache=True, nogil=True)


def helper(function: F) -> F:
    """A function for kernels to call. It is compiled, and cached, as part of each caller."""
    return _compiled(function, forceinline=True)
