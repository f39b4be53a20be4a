"""What this process may use: cores and memory."""

import contextlib
import functools
import os
import resource
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def usable_cores() -> int:
    return len(os.sched_getaffinity(0))


def worker_pool(threads: int) -> ThreadPoolExecutor:
    """A pool that is kept, since a new thread takes a while to reach a core of its own."""
    return _pool(max(threads, 1), os.getpid())


@functools.cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(threads)


def usable_memory_bytes() -> int:
    """Free memory, within any limit on this process or its container."""
    import psutil

    used = psutil.Process().memory_info()
    limits = [psutil.virtual_memory().available]
    address_space = resource.getrlimit(resource.RLIMIT_AS)[0]
    if address_space != resource.RLIM_INFINITY:
        limits.append(address_space - used.vms)
    for file in _CGROUP_LIMITS:
        with contextlib.suppress(OSError, ValueError):
            limits.append(int(Path(file).read_text()) - used.rss)
    return max(min(limits), 0)
