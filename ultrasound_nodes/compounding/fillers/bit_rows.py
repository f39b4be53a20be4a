"""Rows of voxels as bits, so that 64 of them are tested at once."""

import numpy as np

from ...core.arrays import Array
from ...core.compiled import helper

ONE = np.uint64(1)


def as_bits(marked: Array) -> Array:
    """Bit n is item n of the flattened array. There are words to spare at the end."""
    packed = np.zeros(8 * (marked.size // 64 + 3), np.uint8)
    packed[: (marked.size + 7) // 8] = np.packbits(marked, axis=None, bitorder="little")
    return packed.view("<u8")


@helper
def bits_from(bits: Array, index: int) -> np.uint64:
    """The 64 voxels from a flat index on."""
    word, shift = np.uint64(index >> 6), np.uint64(index & 63)
    return (bits[word] >> shift) | ((bits[word + ONE] << ONE) << (np.uint64(63) - shift))
