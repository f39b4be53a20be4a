"""The echo of each point in the tissue. It depends on the place alone, so speckle stays put."""

from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.compiled import helper, kernel
from .scenes import Shape

_SCATTERER_PITCH_MM = 0.25
# The scatterers' lattice is turned, so that it lines up with no image.
_TURN = np.array([[2, -1, 2], [2, 2, -1], [-1, 2, 2]]) / 3 / _SCATTERER_PITCH_MM
_PRIMES = (0x9E3779B1, 0x85EBCA77, 0xC2B2AE3D)
_MIXER = 0x7FEB352D
_F32 = np.float32


def shape_table(shapes: tuple[Shape, ...]) -> Array:
    """Per shape: start, unit axis, length, radius, echo, and whether it is a wire."""
    table = np.zeros((len(shapes), 10))
    for row, shape in zip(table, shapes, strict=True):
        axis = np.subtract(shape.end, shape.start)
        length = np.linalg.norm(axis)
        row[:] = (*shape.start, *axis / (length or 1), length, shape.radius, shape.echo, shape.wire)
    return table


@helper
def _scatterer(key: int) -> tuple[np.float32, np.float32]:
    """A random complex number that depends on `key` alone."""
    mixed = np.uint32(key)
    mixed = np.uint32(np.uint32(mixed ^ (mixed >> 16)) * _MIXER)
    mixed = np.uint32(np.uint32(mixed ^ (mixed >> 15)) * _MIXER)
    return _F32(np.int16(mixed >> 16)), _F32(np.int16(mixed ^ (mixed >> 19)))


@helper
def _blend(first: Any, second: Any, share: np.float32) -> tuple[np.float32, np.float32]:
    return first[0] + share * (second[0] - first[0]), first[1] + share * (second[1] - first[1])


@helper
def _layer(key: Any, u: np.float32, v: np.float32) -> tuple[np.float32, np.float32]:
    near = _blend(_scatterer(key), _scatterer(key + _PRIMES[0]), u)
    far = _blend(_scatterer(key + _PRIMES[1]), _scatterer(key + _PRIMES[0] + _PRIMES[1]), u)
    return _blend(near, far, v)


@helper
def _speckle_along(start: Array, step: Array, seed: int, real: Array, imaginary: Array) -> None:
    """The scatterers, interpolated at the lattice positions start + n * step."""
    (u0, v0, w0), (du, dv, dw) = start.astype(_F32), step.astype(_F32)
    for n in range(len(real)):
        along = _F32(np.int32(n))
        u, v, w = u0 + along * du, v0 + along * dv, w0 + along * dw
        i, j, k = np.floor(u), np.floor(v), np.floor(w)
        key = seed + np.int32(i) * _PRIMES[0] + np.int32(j) * _PRIMES[1] + np.int32(k) * _PRIMES[2]
        below, above = _layer(key, u - i, v - j), _layer(key + _PRIMES[2], u - i, v - j)
        real[n], imaginary[n] = _blend(below, above, w - k)


@helper
def _squared_radii(shape: Array, start: Array, step: Array, squared: Array) -> None:
    """Each point's squared distance from the shape's axis, in radii; infinite past its ends."""
    x0, y0, z0 = start[0] - shape[0], start[1] - shape[1], start[2] - shape[2]
    dx, dy, dz = step[0], step[1], step[2]
    ax, ay, az, length, scale = shape[3], shape[4], shape[5], shape[6], 1 / shape[7] ** 2
    for n in range(len(squared)):
        x, y, z = x0 + n * dx, y0 + n * dy, z0 + n * dz
        along = x * ax + y * ay + z * az
        inside = (along >= 0) & (along <= length)
        squared[n] = (x * x + y * y + z * z - along * along) * scale if inside else np.inf


@kernel
def echo_along(
    shapes: Array, start: Array, step: Array, scattering: Array, reflection: Array
) -> None:
    """Fill in both amplitudes at the points start + n * step."""
    squared = np.empty(len(scattering))
    for n in range(len(squared)):
        scattering[n], reflection[n] = 1.0, 0.0
    for shape in shapes:
        _squared_radii(shape, start, step, squared)
        echo = shape[8]
        if not shape[9]:
            for n in range(len(squared)):
                scattering[n] = echo if squared[n] <= 1 else scattering[n]
            continue
        for n in range(len(squared)):
            if squared[n] < 25:
                reflection[n] += echo * np.exp(-squared[n] / 2)


@helper
def _on_lattice(vector: Array) -> Array:
    return _TURN[:, 0] * vector[0] + _TURN[:, 1] * vector[1] + _TURN[:, 2] * vector[2]


@kernel
def slab_echo(
    shapes: Array, image_to_scene: Array, pixel_mm: float, sigmas_mm: Array, seed: int, echo: Array
) -> None:
    """Add to `echo` (2, rows, columns) the complex echo summed across the beam's thickness."""
    columns = echo.shape[2]
    scattering, reflection = np.empty(columns), np.empty(columns)
    real, imaginary = np.empty(columns, _F32), np.empty(columns, _F32)
    step = image_to_scene[:3, 0] * pixel_mm
    lattice_step = _on_lattice(step)
    for row in range(echo.shape[1]):
        real_sum, imaginary_sum = echo[0, row], echo[1, row]
        on_plane = image_to_scene[:3, 3] + image_to_scene[:3, 1] * (row * pixel_mm)
        for plane in range(-4, 5):
            sigmas = plane / 2
            weight = np.exp(-(sigmas**2) / 2)
            start = on_plane + image_to_scene[:3, 2] * (sigmas * sigmas_mm[row])
            echo_along(shapes, start, step, scattering, reflection)
            _speckle_along(_on_lattice(start), lattice_step, seed * _MIXER, real, imaginary)
            for n in range(columns):
                amplitude = weight * scattering[n] * 2.0**-15
                real_sum[n] += amplitude * real[n] + weight * reflection[n]
                imaginary_sum[n] += amplitude * imaginary[n]


@kernel
def sheet_echo(
    sheet: Array, image_to_scene: Array, pixel_mm: float, sigmas_mm: Array, seed: int, echo: Array
) -> None:
    """Add to `echo` that of a thin sheet, given as a row of `shape_table`.

    The sheet would slip between `slab_echo`'s planes. So each pixel takes the scatterer where its
    own line across the beam meets the sheet, at the beam's amplitude there.
    """
    normal, across = sheet[3:6], image_to_scene[:3, 2]
    facing = (across * normal).sum()
    if abs(facing) < 1e-6:
        return
    middle = sheet[:3] + normal * (sheet[6] / 2)
    columns = echo.shape[2]
    real, imaginary = np.empty(columns, _F32), np.empty(columns, _F32)
    step = image_to_scene[:3, 0] * pixel_mm
    offset_step_mm = -(step * normal).sum() / facing
    lattice_step = _on_lattice(step + across * offset_step_mm)
    for row in range(echo.shape[1]):
        on_plane = image_to_scene[:3, 3] + image_to_scene[:3, 1] * (row * pixel_mm)
        offset_mm = ((middle - on_plane) * normal).sum() / facing
        start = _on_lattice(on_plane + across * offset_mm)
        _speckle_along(start, lattice_step, seed * _MIXER, real, imaginary)
        for n in range(columns):
            sigmas = (offset_mm + n * offset_step_mm) / sigmas_mm[row]
            amplitude = sheet[8] * np.exp(-(sigmas**2) / 2) * 2.0**-15
            echo[0, row, n] += amplitude * real[n]
            echo[1, row, n] += amplitude * imaginary[n]
