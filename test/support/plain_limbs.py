"""A cylinder along x with nothing to go by but a few vessels, in speckle that no sweep shares."""

import cv2
import numpy as np

from ultrasound_nodes.core.images import ImageInfo
from ultrasound_nodes.core.sweep import Placement, Sweep

RADIUS_MM, WIDTH_MM, DEPTH_MM, PIXEL_MM, STEP_MM = 55.0, 38.0, 40.0, 0.25, 1.0
ANGLES = (-0.42, 0.0, 0.42)
# Angle from the top, and depth under the skin.
VESSELS = ((-0.21, 11.0), (0.21, 15.0), (-0.2, 24.0))
_X, _DEPTH = np.meshgrid(*(np.arange(0, mm + 0.01, PIXEL_MM) for mm in (WIDTH_MM, DEPTH_MM)))
_X -= WIDTH_MM / 2


def at_rest(angle, depth_mm):
    """As y + 1j * z, where z points down and the limb's axis is at 0."""
    return -1j * np.exp(1j * angle) * (RADIUS_MM - depth_mm)


def plain_limb(seed, indentations_mm, *, sideways=0.0, vessels=VESSELS, frames=24, angles=ANGLES):
    """An indentation is one number, or one per frame."""
    random = np.random.default_rng(seed)
    sweeps = []
    for lane, (angle, sunk_mm) in enumerate(zip(angles, indentations_mm, strict=True)):
        turn, placements, pixels = np.exp(1j * angle), [], []
        for n, indentation_mm in enumerate(np.broadcast_to(sunk_mm, frames)):
            dent_mm = (np.sqrt(RADIUS_MM**2 - _X**2) - RADIUS_MM + indentation_mm).clip(0)
            moved_mm = dent_mm * np.exp(-_DEPTH / 20)
            face = at_rest(angle, indentation_mm)
            rest = face + turn * (_X * (1 - sideways * moved_mm / 19) + 1j * (_DEPTH - moved_mm))
            echo = np.where(abs(rest) < RADIUS_MM, 110.0, 5.0)
            for vessel in vessels:
                echo[abs(rest - at_rest(*vessel)) < 2.5] = 10
            speckle = cv2.GaussianBlur(random.rayleigh(0.8, echo.shape), (0, 0), 0.7)
            pixels.append((echo * speckle).clip(0, 255).astype(np.uint8))
            corner, matrix = face - turn * WIDTH_MM / 2, np.eye(4)
            matrix[:3] = np.transpose(
                [
                    np.multiply((0, turn.real, turn.imag), PIXEL_MM),
                    np.multiply((0, -turn.imag, turn.real), PIXEL_MM),
                    (1, 0, 0),
                    (n * STEP_MM, corner.real, corner.imag),
                ]
            )
            info = ImageInfo((lane * 100 + n) * 10**8, echo.shape, (PIXEL_MM,) * 2)
            placements.append(Placement(info, matrix))
        sweeps.append(Sweep(placements, pixels.copy))
    return sweeps


def lumen_centres(layers, plane, vessel):
    """The dark centroid near a vessel, in each sweep's slice that has one, as y + 1j * z."""
    points = plane.points_mm() @ (0, 1, 1j)
    near = abs(points - at_rest(*vessel) - 1.5j) < 6.5
    lumina = [near & (layer < 35) for layer in layers]
    return [points[lumen].mean() for lumen in lumina if lumen.sum() * plane.spacing_mm**2 > 10]
