"""How kernels are compiled: cached on disk, and free of the GIL so that threads run them."""

import functools
import importlib.util
import re
import sys
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

F = TypeVar("F", bound=Callable[..., Any])

_RELATIVE_IMPORT = re.compile(r"^from (\.[\w.]*) import (\w*)", re.MULTILINE)
_QUICK_LOAD_IS_TESTED = numba.__version__.startswith("0.68.")


def kernel(function: F) -> F:
    dispatcher = numba.njit(function, error_model="numpy", nogil=True)
    if not numba.config.DISABLE_JIT:
        dispatcher._cache = _KernelCache(function)
    return cast(F, dispatcher)


def helper(function: F) -> F:
    """A function for kernels to call. It is compiled, and cached, as part of each caller."""
    return cast(F, numba.njit(function, error_model="numpy", forceinline=True))


class _KernelCache(FunctionCache):
    def _index_key(self, signature: Any, codegen: Any) -> tuple[Any, ...]:
        """numba watches only a kernel's own file, and would miss a change to a helper."""
        sources = sorted(_imported_by(self._py_func.__module__, set()))
        digest = zlib.crc32("".join(map(_source_of, sources)).encode())
        return (*super()._index_key(signature, codegen), digest)

    def load_overload(self, signature: Any, target_context: Any) -> Any:
        """numba first imports all that it could compile, SciPy too: half of a short command."""
        if not _QUICK_LOAD_IS_TESTED:
            return super().load_overload(signature, target_context)
        rtsys.initialize(target_context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, target_context)


@functools.cache
def _source_of(module: str) -> str:
    return Path(sys.modules[module].__file__ or "").read_text("utf-8")


def _imported_by(module: str, found: set[str]) -> set[str]:
    """`module`, and all of the package's modules that it imports, however indirectly."""
    if module in sys.modules and module not in found:
        found.add(module)
        for relative, first_name in _RELATIVE_IMPORT.findall(_source_of(module)):
            imported = importlib.util.resolve_name(relative, sys.modules[module].__package__)
            _imported_by(imported, found)
            _imported_by(f"{imported}.{first_name}", found)
    return found
