"""Long sequence files, made from the spine sweep's real frames."""

import numpy as np
from harness import SPINE

from ultrasound_nodes.formats.sequence import SequenceFile
from ultrasound_nodes.formats.sequence_writer import write_sequence
from ultrasound_nodes.formats.transform_chain import Link, TransformGraph

_PERIOD_NS = 33_000_000


def _write(path, poses, pixels):
    stamps_ns = [n * _PERIOD_NS for n in range(len(poses))]
    frames = (pixels[n % len(pixels)] for n in range(len(poses)))
    write_sequence(path, stamps_ns, [Link("Probe", "Reference", poses)], pixels[0].shape, frames)
    return path


def _spine():
    file = SequenceFile(SPINE)
    return TransformGraph(file.links).require_chain("Probe", "Reference"), list(file.pixels())


def write_repeated(path, times):
    """The sweep over and over, to and fro, so that it covers one region."""
    poses, pixels = _spine()
    order = [*range(len(poses)), *reversed(range(len(poses)))]
    return _write(path, poses[np.resize(order, times * len(poses))], [pixels[n] for n in order])


def write_diagonal(path, image_to_probe, length_mm, step_mm):
    """Whole frames carried along the diagonal of all three axes, facing it."""
    _, pixels = _spine()
    along_row, down_column = image_to_probe[:3, :2].T
    normal = np.cross(along_row, down_column)
    probe_axes = np.column_stack([along_row, np.cross(normal, along_row), normal])
    diagonal_axes = np.array([[1, 1, 1], [-1, 1, 1], [0, -2, 1]])
    probe_axes, diagonal_axes = (a / np.linalg.norm(a, axis=0) for a in (probe_axes, diagonal_axes))
    poses = np.tile(np.eye(4), (round(length_mm / step_mm) + 1, 1, 1))
    poses[:, :3, :3] = diagonal_axes @ probe_axes.T
    poses[:, :3, 3] = np.outer(np.arange(len(poses)) * step_mm, diagonal_axes[:, 2])
    return _write(path, poses, pixels)
