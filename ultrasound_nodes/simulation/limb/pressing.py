"""How a probe displaces the tissue under it, and the force that this takes."""

import math
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array, Floats
from .probe import Probe
from .skin import Skin

PRESSING_MODELS = ("exponential", "elastic")
_LINES = np.linspace(-1, 1, 513)
_POISSON_RATIO = 0.45
_DEEPEST_DENT_MM = 40.0


@dataclass(frozen=True)
class Pressing:
    """The tissue's mechanics.

    `decay_mm` is the depth under the face at which the displacement has fallen to about 1/e.
    At the face's ends, tissue also moves outwards by the share `sideways` of its displacement.
    """

    model: str
    decay_mm: float
    sideways: float
    spring_n: float
    stiffening_mm: float

    @classmethod
    def random(cls, random: np.random.Generator, model: str) -> "Pressing":
        return cls(model, *random.uniform((12, 0.05, 1.5, 5), (30, 0.15, 3, 8)).tolist())

    def force_n(self, indentation_mm: float) -> float:
        return self.spring_n * math.expm1(indentation_mm / self.stiffening_mm)

    def indentation_mm(self, force_n: float) -> float:
        return self.stiffening_mm * math.log1p(force_n / self.spring_n)

    def share(self, depth_mm: Floats) -> Floats:
        """How much of the skin's displacement is left at a depth under the face."""
        if self.model == "exponential":
            return np.exp(-depth_mm / self.decay_mm)
        # On the axis of a flat round punch in an elastic half-space.
        angle = np.arctan2(self.decay_mm / 3.1, depth_mm)
        return 2 / np.pi * (angle + np.sin(2 * angle) / (4 * (1 - _POISSON_RATIO)))

    def evenness(self, depth_mm: Floats, face_width_mm: float) -> Floats:
        """Deep elastic tissue feels the whole load, rather than the part straight above it."""
        if self.model == "exponential":
            return np.zeros_like(depth_mm)
        return depth_mm**2 / (depth_mm**2 + (face_width_mm / 2) ** 2)


class PressedPoints:
    """Points of the image's plane, prepared so that each frame takes them back to rest quickly."""

    def __init__(self, points: Array, probe: Probe, pressing: Pressing) -> None:
        lines, depth_mm = probe.line_and_depth(points)
        lines, self.depth_mm = lines.clip(-1, 1), depth_mm.clip(0)
        direction = probe.scan_lines(lines)[1] * (1 - 1j * pressing.sideways * lines)
        self._points = points.astype(np.complex64)
        self._per_mm = (direction * pressing.share(self.depth_mm)).astype(np.complex64)
        self._evenness = pressing.evenness(self.depth_mm, probe.face_width_mm).astype(np.float32)
        self._line = np.rint((lines + 1) / 2 * (len(_LINES) - 1)).astype(np.intp)

    def at_rest(self, dents_mm: Array) -> Array:
        """Where the tissue at each point came from, given the result of `dents`."""
        dent_mm = dents_mm[self._line]
        dent_mm += self._evenness * (dents_mm.mean() - dent_mm)
        rest: Array = self._points - dent_mm * self._per_mm
        return rest


def dents(skin: Skin, probe: Probe, face: Floats) -> Array:
    """How far the skin is pushed along each scan line. It is 0 where gel fills a gap."""
    start, direction = probe.scan_lines(_LINES)
    dent_mm = np.zeros(len(_LINES))
    for _ in range(6):
        dent_mm += skin.depth_mm(in_space(start - dent_mm * direction, face))
        dent_mm = dent_mm.clip(0, _DEEPEST_DENT_MM)
    return dent_mm.astype(np.float32)


def in_space(points: Array, face: Floats) -> Floats:
    """Points of the image's plane as (..., 3), for the 4x4 pose of the middle of the face."""
    placed: Floats = face[:3, 3] + points.real[..., None] * face[:3, 0]
    return placed + points.imag[..., None] * face[:3, 1]
