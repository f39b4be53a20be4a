"""Where the frames of several sweeps lie, as arrays for the kernels."""

import functools
import math
from collections.abc import Sequence

import numpy as np

from ..core.arrays import Array, Floats
from ..core.sweep import Placement
from .scan_lines import LINES, ScanLines

_MIDDLE = LINES // 2


class Layout:
    """Frames are numbered through all sweeps; `starts` has each sweep's first, and then the count.

    A frame's own coordinates are millimetres across and up from the middle of the probe's face.
    """

    def __init__(self, sweeps: Sequence[Sequence[Placement]]) -> None:
        placements = [placement for sweep in sweeps for placement in sweep]
        self.starts: Array = np.cumsum([0, *map(len, sweeps)])
        self.sweep_of: Array = np.repeat(np.arange(len(sweeps)), np.diff(self.starts))
        self.stamps_ns: Array = np.array([placement.info.stamp_ns for placement in placements])
        shared: dict[ScanLines, ScanLines] = {}
        lines = [shared.setdefault(found := ScanLines.of(p), found) for p in placements]
        matrices = np.array([placement.pixel_to_reference[:3] for placement in placements])
        ends_px = np.array([frame.ends for frame in lines])
        ends_mm = ends_px @ matrices[:, None, :, :2].swapaxes(2, 3) + matrices[:, None, None, :, 3]
        # The probe's face and the image's bottom edge, each of shape (frames, LINES, 3).
        self.faces_mm: Floats = ends_mm[:, 0]
        self.bottoms_mm: Floats = ends_mm[:, 1]
        self.shown: Array = np.array([frame.shown for frame in lines], np.float32)
        self.lengths_mm: Floats = np.linalg.norm(self.faces_mm - self.bottoms_mm, axis=2)
        self.widths_mm: Floats = np.linalg.norm(self.faces_mm[:, -1] - self.faces_mm[:, 0], axis=1)
        self.origins_mm: Floats = np.ascontiguousarray(self.faces_mm[:, _MIDDLE])
        # How far a scan line can be drawn back before it meets the others, in its own lengths.
        self.room: Floats = np.array(
            [f.radii[0] / (f.radii[1] - f.radii[0]) if f.apex else np.inf for f in lines]
        )

        up = unit(self.origins_mm - self.bottoms_mm[:, _MIDDLE])
        normals = unit(np.cross(matrices[:, :, 0], matrices[:, :, 1]))
        across = np.cross(normals, up)
        centres_mm = (self.origins_mm + self.bottoms_mm[:, _MIDDLE]) / 2
        for frames in self.slices:
            if np.sum(np.diff(centres_mm[frames], axis=0) * normals[frames][1:]) < 0:
                normals[frames] *= -1
        # Across, up, and along the sweep's travel; shape (frames, 3, 3).
        self.axes: Floats = np.stack([across, up, normals], axis=1)
        self.table: Floats = self._table(lines, matrices)

    def __len__(self) -> int:
        return len(self.sweep_of)

    @property
    def slices(self) -> list[slice]:
        return [slice(*ends) for ends in zip(self.starts, self.starts[1:], strict=False)]

    def frames_of(self, sweep: int) -> Array:
        return np.arange(self.starts[sweep], self.starts[sweep + 1])

    @functools.cached_property
    def ups(self) -> Floats:
        """Each scan line's direction towards the probe, shape (frames, LINES, 3)."""
        return (self.faces_mm - self.bottoms_mm) / self.lengths_mm[..., None]

    @functools.cached_property
    def flat_lines(self) -> Floats:
        """Each line's top and direction in its frame's coordinates, shape (frames, LINES, 4)."""
        into_plane = self.axes[:, :2].swapaxes(1, 2)
        tops = (self.faces_mm - self.origins_mm[:, None]) @ into_plane
        return np.concatenate([tops, self.ups @ into_plane], axis=2)

    def outline_mm(self, gaps: Floats | float, frames: slice = slice(None)) -> Floats:
        """Points on the frames' edges, with the face raised by `gaps`, in line lengths."""
        faces, bottoms = self.faces_mm[frames, ::4], self.bottoms_mm[frames, ::4]
        raised = np.broadcast_to(gaps, self.lengths_mm.shape)[frames, ::4, None]
        return np.concatenate([faces + raised * (faces - bottoms), bottoms]).reshape(-1, 3)

    def _table(self, lines: Sequence[ScanLines], matrices: Floats) -> Floats:
        """Per frame, shape (5, 4): three affine forms of a point, the fan, and the frame's size.

        The forms give the distance from the plane, then line and height; for a fan, the pixels
        right of and below its apex. The fan is its first angle, lines per radian (0 if there is
        no fan), outer radius, and heights per pixel.
        """
        solid = np.tile(np.eye(4), (len(lines), 1, 1))
        solid[:, :3] = matrices
        solid[:, :3, 2] = self.axes[:, 2]
        column, row, distance, one = np.linalg.inv(solid).swapaxes(0, 1)
        table = np.zeros((len(lines), 5, 4))
        table[:, 0] = distance
        for index, frame in enumerate(lines):
            left, top, right, bottom = frame.bounds
            if frame.apex:
                (first, last), (inner, outer) = frame.angles, frame.radii
                table[index, 1] = column[index] - frame.apex[0] * one[index]
                table[index, 2] = row[index] - frame.apex[1] * one[index]
                table[index, 3] = first, 1 / (last - first), outer, 1 / (outer - inner)
            else:
                table[index, 1] = (column[index] - left * one[index]) / (right - left)
                table[index, 2] = (bottom * one[index] - row[index]) / (bottom - top)
        middles = (self.faces_mm + self.bottoms_mm) / 2
        table[:, 4, 0] = np.linalg.norm(np.diff(middles, axis=1), axis=2).sum(axis=1)
        table[:, 4, 1] = self.lengths_mm[:, _MIDDLE]
        return table

    @property
    def size_mm(self) -> Floats:
        """A typical frame's width at half depth, and its depth."""
        return np.median(self.table[:, 4, :2], axis=0)


def thinned(frames: Array, most: int) -> Array:
    """At most so many of `frames`, evenly spread."""
    return frames[:: math.ceil(len(frames) / most)]


def unit(vectors: Floats) -> Floats:
    """Along the last axis. A vector of no length stays zero."""
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-12)
