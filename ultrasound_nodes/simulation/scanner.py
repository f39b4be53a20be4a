"""B-mode images of a scene: echoes blurred by the beam, detected and log-compressed."""

import numpy as np
from scipy import ndimage

from ..core.arrays import Array, Floats
from ..core.grid import Grid
from ..core.volume import Volume
from .scenes import SCENES, Shape, swollen
from .settings import SimulationSettings
from .tissue import echo_along, shape_table, sheet_echo, slab_echo

_SIGMAS_PER_WIDTH = 2.355
_AXIAL_SIGMA_MM, _LATERAL_SIGMA_MM = 0.08, 0.22
_DEPTH_OF_FOCUS_MM = 18.0
_NOISE = 0.03
_TISSUE_GREY, _GREY_PER_DB = 120.0, 5.0
# The mean of Rayleigh speckle in decibels, relative to its root mean square.
_SPECKLE_BIAS_DB = -2.507


class Scanner:
    def __init__(self, settings: SimulationSettings) -> None:
        self._settings = settings
        self._scene = SCENES[settings.scene]
        depth_mm = np.arange(settings.image_size[1]) * settings.pixel_mm
        spread = np.hypot(1, (depth_mm - settings.focus_mm) / _DEPTH_OF_FOCUS_MM)
        self.beam_widths_mm: Floats = settings.beam_width_mm * spread
        # Like a scanner's gain control, this makes plain tissue equally bright at every depth.
        power = (self._echo((), np.eye(4)) ** 2).sum(axis=0).mean(axis=1)
        level = np.polynomial.Polynomial.fit(depth_mm, np.log(power), 2)(depth_mm)
        self._gain = np.exp(-level / 2)[:, None]

    def image(
        self, image_to_scene: Floats, random: np.random.Generator, swell_mm: float = 0.0
    ) -> Array:
        """The 8-bit image at a rigid pose in millimetres."""
        echo = self._echo(swollen(self._scene, swell_mm), image_to_scene) * self._gain
        echo += _NOISE / np.sqrt(2) * random.standard_normal(echo.shape, np.float32)
        return _grey(10 * np.log10((echo**2).sum(axis=0) + 1e-12))

    def truth(self, grid: Grid, swell_mm: float = 0.0) -> Volume:
        """The scene's mean grey level, without speckle, blur or wires."""
        shapes = shape_table(swollen(self._scene, swell_mm))
        scattering = np.empty(grid.shape)
        unused = np.empty(grid.size[0])
        step = np.array([grid.spacing_mm[0], 0.0, 0.0])
        for z, y in np.ndindex(grid.shape[:2]):
            start = grid.origin_mm + np.multiply((0.0, y, z), grid.spacing_mm)
            echo_along(shapes, start, step, scattering[z, y], unused)
        grey = _grey(10 * np.log10(scattering**2 + _NOISE**2) + _SPECKLE_BIAS_DB)
        return Volume.from_arrays(grid, grey, np.ones(grid.shape, np.float32))

    def _echo(self, scene: tuple[Shape, ...], image_to_scene: Floats) -> Floats:
        settings = self._settings
        echo = np.zeros((2, *settings.image_size[::-1]))
        sigmas_mm = self.beam_widths_mm / _SIGMAS_PER_WIDTH
        solids = shape_table(tuple(shape for shape in scene if not shape.sheet))
        slab_echo(solids, image_to_scene, settings.pixel_mm, sigmas_mm, settings.seed, echo)
        for sheet in shape_table(tuple(shape for shape in scene if shape.sheet)):
            sheet_echo(sheet, image_to_scene, settings.pixel_mm, sigmas_mm, settings.seed, echo)
        blur = np.array([0, _AXIAL_SIGMA_MM, _LATERAL_SIGMA_MM]) / settings.pixel_mm
        return ndimage.gaussian_filter(echo, blur, truncate=3)


def _grey(decibels: Floats) -> Array:
    return np.clip(_TISSUE_GREY + _GREY_PER_DB * decibels + 0.5, 0, 255).astype(np.uint8)
