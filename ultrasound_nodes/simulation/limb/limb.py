"""A random limb under a probe: its images, and the truth about them."""

import functools
from collections.abc import Sequence

import numpy as np

from ...core.arrays import Array, Floats
from ...core.grid import Grid
from ...core.region import region_mask
from ...core.volume import Volume
from ..scenes import LIMB_LANES
from .anatomy import Anatomy
from .lanes import Lanes
from .pressing import PressedPoints, Pressing, dents, in_space
from .probe import Probe
from .shading import LATTICE, shade, speckle_at
from .skin import Skin

_INDENTATIONS_MM, _OVERLAPS = (3.0, 10.0), (0.25, 0.6)
_SPECKLE_GREY, _NOISE_GREY = 30.0, 3.0
_ATTENUATION_PER_MM = 0.004
_FORCE_NOISE_N = 0.03


class Limb:
    """The seed picks all that is not given. Too few indentations or overlaps are repeated."""

    def __init__(
        self,
        seed: int,
        probe: Probe,
        *,
        lanes: int = LIMB_LANES,
        model: str = "exponential",
        skin: str = "convex",
        indentations_mm: Sequence[float] = (),
        overlaps: Sequence[float] = (),
        force_swing: float = 0.0,
        steady: bool = False,
        bone: bool | None = None,
    ) -> None:
        # A stream for each part, so that setting one leaves the others as they were.
        streams = np.random.default_rng([seed, 7]).spawn(6)
        self._anatomy_stream, self._speckle_stream, self._bone = streams[4], streams[5], bone
        self.probe = probe
        self.skin = Skin.random(streams[0], skin)
        self.pressing = Pressing.random(streams[1], model)
        lowest, highest = zip(_INDENTATIONS_MM, _OVERLAPS, strict=True)
        drawn = streams[2].uniform(lowest, highest, (lanes, 2))
        self.indentations_mm = _or_drawn(indentations_mm, drawn[:, 0])
        self.overlaps = _or_drawn(overlaps, drawn[1:, 1])
        self.lanes = Lanes(
            streams[3],
            self.skin,
            self.pressing,
            probe.face_width_mm,
            self.indentations_mm,
            self.overlaps,
            force_swing=force_swing,
            steady=steady,
        )

    @functools.cached_property
    def anatomy(self) -> Anatomy:
        return Anatomy(self._anatomy_stream, self.skin, self.lanes.arcs_mm, self._bone)

    def image(self, face: Floats, look: int, random: np.random.Generator) -> Array:
        """The 8-bit image with the face at this pose. Each `look` has its own speckle."""
        mask, pressed, gain = self._view
        points = pressed.at_rest(dents(self.skin, self.probe, face))
        grey, speckle = np.empty((2, len(points)), np.float32)
        shade(self.anatomy.tissue, points, face, grey)
        speckle_at(self._speckle, points, face, look, speckle)
        # Blood and gel scatter too little to show much speckle.
        grey += speckle * np.minimum(grey / 80, 1)
        grey = grey * gain + _NOISE_GREY * np.sqrt(12, dtype=np.float32) * (
            random.random(len(grey), np.float32) - 0.5
        )
        pixels = np.zeros(mask.shape, np.uint8)
        pixels[mask] = (grey + 0.5).clip(0, 255)
        return pixels

    def sensed_force_n(
        self, lane: float, x_mm: float, random: np.random.Generator
    ) -> tuple[float, ...]:
        """The tissue's push on a sensor whose z axis points along the probe, into the skin."""
        push_n = (0.0, 0.0, -self.lanes.force_n(lane, x_mm))
        return tuple(random.normal(push_n, _FORCE_NOISE_N).tolist())

    def truth(self, grid: Grid) -> Volume:
        """The mean grey level at rest, without speckle or attenuation."""
        rows, columns = np.indices(grid.shape[1:])
        points = columns * grid.spacing_mm[0] + 1j * rows * grid.spacing_mm[1]
        points = points.astype(np.complex64).ravel()
        voxels, grey = np.empty(grid.shape, np.uint8), np.empty(len(points), np.float32)
        plane = np.eye(4)
        for z, layer in enumerate(voxels):
            plane[:3, 3] = np.add(grid.origin_mm, (0, 0, z * grid.spacing_mm[2]))
            shade(self.anatomy.tissue, points, plane, grey)
            layer[:] = (grey + 0.5).clip(0, 255).reshape(layer.shape)
        return Volume.from_arrays(grid, voxels, np.ones(grid.shape, np.float32))

    def pressed_centres_mm(self, face: Floats) -> Floats:
        """Where each vessel's centre lies in this image's plane, (vessels, 3); NaN out of view."""
        dents_mm = dents(self.skin, self.probe, face)
        centres = self.anatomy.tissue.centres
        points = np.zeros(centres.shape[1], complex)
        for _ in range(12):
            rest = in_space(
                PressedPoints(points, self.probe, self.pressing).at_rest(dents_mm), face
            )
            missing = self.anatomy.centres_mm(rest[:, 0]) - rest
            # Damped, since squeezed tissue moves less than the point that it came from.
            points += 0.7 * (missing @ face[:3, 0] + 1j * (missing @ face[:3, 1]))
        mask = self._view[0]
        pixel = (points - self.probe.first_pixel) / self.probe.pixel_mm
        rows, columns = np.rint([pixel.imag, pixel.real]).astype(int)
        seen = np.pad(mask, 1)[rows.clip(-1, len(mask)) + 1, columns.clip(-1, mask.shape[1]) + 1]
        return np.where(seen[:, None], in_space(points, face), np.nan)

    @functools.cached_property
    def _view(self) -> tuple[Array, PressedPoints, Array]:
        """The pixels that hold ultrasound, their points, and what attenuation leaves of each."""
        mask = region_mask(self.probe.region, self.probe.image_size[::-1], (0, 0))
        pressed = PressedPoints(self.probe.pixels[mask], self.probe, self.pressing)
        return mask, pressed, np.exp(-_ATTENUATION_PER_MM * pressed.depth_mm).astype(np.float32)

    @functools.cached_property
    def _speckle(self) -> Array:
        """Rayleigh amplitudes, log-compressed."""
        table = np.log(self._speckle_stream.rayleigh(size=(LATTICE,) * 3) + 1e-3)
        scaled: Array = (table - table.mean()) * (_SPECKLE_GREY / table.std())
        return scaled.astype(np.float32)


def _or_drawn(given: Sequence[float], drawn: Floats) -> tuple[float, ...]:
    return tuple((np.resize(np.array(given, float), len(drawn)) if len(given) else drawn).tolist())
