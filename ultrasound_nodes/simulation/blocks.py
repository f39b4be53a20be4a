"""A signal in blocks, as a device sends it."""

import itertools
import math
from collections.abc import Callable, Iterator

import numpy as np

from ..core.arrays import Array
from ..core.clock import NS_PER_S
from ..core.signals import Samples
from .sampling import Sampling

_BLOCK_S = 0.05


def blocks(
    sampling: Sampling,
    read: Callable[[Array], tuple[Array, Array]],
    channel: str,
    unit: str,
    from_ns: int | None,
) -> Iterator[Samples]:
    """`read` gives the values and validity at stamps. `from_ns` passes over earlier blocks."""
    rate_hz = NS_PER_S / sampling.period_ns
    size = max(round(_BLOCK_S * rate_hz), 1)
    first = 0 if from_ns is None else sampling.index_at(from_ns) // size * size
    end = len(sampling.indices) or math.inf
    for start in itertools.count(max(first, 0) if sampling.indices else first, size):
        if start >= end:
            return
        stamp_ns = sampling.stamp_ns(start)
        count = int(min(size, end - start))
        values, validity = read(stamp_ns + np.arange(count) * sampling.period_ns)
        yield Samples(stamp_ns, rate_hz, values.astype(np.float32), validity, channel, unit)
