"""Images, volumes and poses as the messages that 3D Slicer places correctly.

Slicer reads our files as LPS, and turns them into RAS. It takes every OpenIGTLink matrix to be RAS
already, whatever the message says. So we do the turning.
"""

import numpy as np
import pyigtl

from ...core.arrays import Array, Floats
from ...core.clock import NS_PER_S
from ...core.errors import FormatError
from ...core.poses import Pose

_LPS_TO_RAS = np.diag([-1.0, -1.0, 1.0, 1.0])
_LONGEST_SIDE = 65535


def pack_voxels(name: str, stamp_ns: int, voxels: Array, voxel_to_reference: Floats) -> bytes:
    """`voxels` is (z, y, x). Raises FormatError if the protocol cannot hold them."""
    if max(voxels.shape) > _LONGEST_SIDE:
        raise FormatError(f"OpenIGTLink allows {_LONGEST_SIDE} voxels a side. Use coarser ones.")
    matrix = _LPS_TO_RAS @ voxel_to_reference
    return pyigtl.ImageMessage(voxels, matrix, "ras", _seconds(stamp_ns), name).pack()


def pack_pose(name: str, stamp_ns: int, pose: Pose) -> bytes:
    """Both ends are turned, since Slicer also turns the model that is put under the transform."""
    matrix = _LPS_TO_RAS @ pose.matrix @ _LPS_TO_RAS
    return pyigtl.TransformMessage(matrix, _seconds(stamp_ns), name).pack()


def _seconds(stamp_ns: int) -> float:
    return max(stamp_ns, 0) / NS_PER_S
