"""The probe's poses, and any calibration, in a sequence file."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Floats
from ..core.errors import CalibrationError
from ..core.geometry import is_rigid, pixel_scale_matrix, split_pixel_scale
from ..core.poses import Pose, TrackedPose
from . import sequence_extras as extras
from .sequence import SequenceFile
from .transform_chain import Link, TransformGraph


@dataclass(frozen=True)
class SequencePoses:
    """The transforms of one file, and fixed ones, seen from one reference frame."""

    file: SequenceFile
    graph: TransformGraph
    reference_frame: str

    @classmethod
    def of(cls, file: SequenceFile, fixed: Sequence[str], reference_frame: str) -> "SequencePoses":
        if not file.links:
            raise CalibrationError(
                f"{file.path} holds no transforms. If the poses are in a second file, give it with "
                "--tracker."
            )
        usual = "Reference" if TransformGraph(file.links).has_frame("Reference") else "Tracker"
        graph = TransformGraph([*map(Link.from_text, fixed), *file.links])
        return cls(file, graph, reference_frame or usual)

    def reaches(self, frame: str) -> bool:
        return self.graph.chain(frame, self.reference_frame) is not None

    def fixed_chain(self, source: str, target: str) -> Floats | None:
        """The transform between two frames, if it never changes and `target` is tracked."""
        chain = self.graph.chain(source, target)
        if chain is None or source.lower() == target.lower() or not self.reaches(target):
            return None
        matrices = chain.reshape(-1, 4, 4)
        return matrices[0] if np.allclose(matrices, matrices[0], rtol=0, atol=1e-9) else None

    def poses(self, frame: str, *, in_pixels: bool = False) -> list[TrackedPose]:
        """The poses of `frame`. If it is `in_pixels`, they are what `pixel_scale` leaves."""
        matrices = self._matrices(frame)
        if in_pixels:
            matrices = self._split(matrices)[0]
        elif not is_rigid(matrices[np.isfinite(matrices).all(axis=(1, 2))]):
            raise CalibrationError(
                f"{self.file.path}: {frame}To{self.reference_frame} has a scale or a mirror in it, "
                "so it is not a pose. Set tracker.probe_frame to the tracked marker."
            )
        poses = list(map(Pose.from_matrix, matrices))
        exact = self.file.frame_values(extras.POSE, extras.decode_pose, "7 numbers")
        for index, pose in exact.items():
            # The matrices decide, since another program may have changed them.
            if pose.valid and np.allclose(pose.matrix, matrices[index], rtol=0, atol=1e-8):
                poses[index] = pose
        frame_id = self.reference_frame
        if frame_id.lower() == "reference":
            frame_id = self.file.field(extras.REFERENCE_FRAME) or frame_id
        return [
            TrackedPose(stamp_ns, pose, frame_id)
            for stamp_ns, pose in zip(self.file.stamps_ns, poses, strict=True)
            if stamp_ns is not None
        ]

    def pixel_scale(self, image_frame: str) -> Floats:
        """The spacing and shear in the chain from `image_frame`, as a 4x4 matrix."""
        scales = self._split(self._matrices(image_frame))[1]
        if not len(scales):
            raise CalibrationError(
                f"No frame has a valid pose: {image_frame}To{self.reference_frame} is marked "
                f"invalid throughout {self.file.path}. Check the tracker's view of the markers."
            )
        scale = np.median(scales, axis=0)
        if abs(scales - scale).max() > 0.01 * scale[:2].min():
            raise CalibrationError(
                f"{self.file.path}: the pixel spacing changes mid-sweep. Split the file there."
            )
        return pixel_scale_matrix(scale[:2].tolist(), scale[2] / scale[1])

    def _matrices(self, frame: str) -> Floats:
        chain = self.graph.require_chain(frame, self.reference_frame)
        matrices = np.broadcast_to(chain, (self.file.frame_count, 4, 4)).copy()
        # Some trackers write zeros for a hidden marker.
        matrices[~matrices[:, :3, :2].any(axis=(1, 2))] = np.nan
        return matrices

    @staticmethod
    def _split(matrices: Floats) -> tuple[Floats, Floats]:
        rigid, scales = np.full_like(matrices, np.nan), []
        for frame, matrix in enumerate(matrices):
            try:
                rigid[frame], (x, y), shear = split_pixel_scale(matrix)
            except ValueError:
                continue
            scales.append((x, y, shear * y))
        return rigid, np.array(scales)
