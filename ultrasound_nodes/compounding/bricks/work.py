"""One batch of frames as the kernels see it. Arrays are passed by address, so none is copied."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.compiled import kernel

# The columns of Work.jobs, one row per brick. CELLS is 0 for a brick that needs only the thread's
# scratch cells; IS_LAST is 1 in the brick's last batch.
CORNER_Z, CORNER_Y, CORNER_X, FIRST_VISIT, END_VISIT, CELLS, VOXELS, WEIGHTS, IS_LAST = range(9)

# The columns of Work.visits.
FRAME, FIRST_ROW, END_ROW = range(1, 4)


class Work(NamedTuple):
    jobs: Array
    visits: Array
    next_job: Array
    # [frame, n] is the address, rows and columns of the n-th array that the method prepared.
    arrays: Array
    pixel_to_voxel: Array
    voxel_to_pixel: Array
    grid_size: Array
    # Empty; it carries the voxels' type.
    voxel_type: Array


@kernel
def addresses_of(voxels: Array, weights: Array) -> tuple[int, int]:
    """Compiled, because asking NumPy takes several times as long."""
    return np.int64(voxels.ctypes.data).item(), np.int64(weights.ctypes.data).item()
