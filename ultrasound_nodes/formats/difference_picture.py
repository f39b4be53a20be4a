"""A picture of where two volumes differ."""

from pathlib import Path

import numpy as np
from PIL import Image

from ..core.arrays import Array
from .atomic import replacing
from .picture import side_by_side

_SIDE_PX = 360
_BRIGHTER, _DARKER = (255, 150, 0), (60, 140, 255)


def write_difference_picture(stored: Array, new: Array, differing: Array, path: Path) -> None:
    """The slice, along any axis, in which most voxels differ. Arrays are indexed z, y, x."""
    counts = [differing.sum(axis=others) for others in ((1, 2), (0, 2), (0, 1))]
    axis = int(np.argmax([along.max() for along in counts]))
    index = int(counts[axis].argmax()) if differing.any() else len(counts[axis]) // 2
    before, after, marked = (array.take(index, axis) for array in (stored, new, differing))
    scale = 255 / max(int(before.max()), int(after.max()), 1)
    greys = [np.dstack([(grey * scale).astype(np.uint8)] * 3) for grey in (before, after)]
    changes = greys[0] // 3
    changes[marked & (after > before)] = _BRIGHTER
    changes[marked & (after < before)] = _DARKER
    size = [max(round(side * _SIDE_PX / max(marked.shape)), 1) for side in marked.shape]
    pictures = [
        Image.fromarray(colours).resize((size[1], size[0]), Image.Resampling.NEAREST)
        for colours in (*greys, changes)
    ]
    captions = [f"Stored, {'zyx'[axis]} index {index}", "New", "Orange is brighter, blue darker"]
    with replacing(path) as file:
        side_by_side(list(zip(pictures, captions, strict=True))).save(file, "PNG")
