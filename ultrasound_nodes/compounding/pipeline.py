"""The compounding stage: a sweep and settings in, a volume out."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.capacity import allowed_memory_bytes
from ..core.errors import FormatError, SettingError
from ..core.grid import Grid
from ..core.images import ImageInfo, require_bit_depth
from ..core.machine import usable_cores
from ..core.plugins import create_plugin
from ..core.settings import parse_settings
from ..core.sweep import Placement, Sweep
from ..core.volume import Volume
from .capacity import require_fit
from .certainty import Certainty
from .filling import HoleFiller, SweepFiller, run_fillers
from .job import Compounder, Job
from .settings import MODES, CompoundingSettings

_NO_FILL = ("none", "off", "false")
# Filling adds bricks between those that the frames touched.
_FILL_GROWTH = 1.5


class Pipeline:
    """The compounder and hole fillers that the settings choose, checked when it is built."""

    def __init__(self, values: Mapping[str, Any]) -> None:
        self.settings = settings = parse_settings(CompoundingSettings, values, "Compounding")
        self.compounder: Compounder = create_plugin("compounder", settings.method, values)
        if settings.mode not in (modes := getattr(self.compounder, "modes", MODES)):
            raise SettingError(
                f"The method '{settings.method}' has no mode '{settings.mode}'. Use "
                f"{' or '.join(modes)}, or the method trilinear."
            )
        self.fillers: list[HoleFiller | SweepFiller] = [
            create_plugin("hole_filler", choice, values)
            for choice in settings.fill
            if choice.lower() not in _NO_FILL
        ]
        self._certainty, self._beam = Certainty(settings), settings.beam()
        self.threads = settings.threads or usable_cores()

    def grid_for(self, sweep: Sweep) -> Grid:
        settings = self.settings
        corners = np.concatenate([placement.corners_mm for placement in sweep.placements])
        spacing_mm = np.broadcast_to(settings.spacing_mm, 3).tolist()
        grid = Grid.around(corners, spacing_mm, settings.origin_mm)
        return replace(grid, size=settings.size) if settings.size else grid

    def job(self, sweep: Sweep, grid: Grid) -> Job:
        return Job(
            _checked(sweep), grid, self.settings.mode, self.threads, self._certainty, self._beam
        )

    def warm_up(self) -> None:
        """Load the kernels, or compile them the first time, by compounding two tiny frames."""
        matrices = np.array([np.diag([0.1, 0.1, 1.0, 1.0])] * 2)
        matrices[1, 2, 3] = 9
        placements = [Placement(ImageInfo(0, (8, 8)), matrix) for matrix in matrices]
        sweep = Sweep(placements, lambda: np.ones((2, 8, 8), np.uint8))
        job = Job(sweep, Grid((0.0, 0.0, 0.0), (1.0, 1.0, 1.0), (2, 2, 10)), self.settings.mode)
        run_fillers(self.compounder.compound(job), self.fillers, job)

    def run(
        self, sweep: Sweep, on_frame: Callable[[], Any] = lambda: None, grid: Grid | None = None
    ) -> Volume:
        """On `grid`, or else on the one that the settings give."""
        settings = self.settings
        sweep.require_frames()
        is_own_grid = grid is None
        # As in PLUS, the grid holds the frames that keep_every leaves out too.
        grid = grid or self.grid_for(sweep)
        if settings.keep_every > 1:
            sweep = sweep.subset([index % settings.keep_every == 0 for index in range(len(sweep))])
        job = self.job(sweep, grid)
        memory_bytes = allowed_memory_bytes(settings.max_memory_gb)
        require_fit(self.compounder, job, memory_bytes / (_FILL_GROWTH if self.fillers else 1))

        volume = self.compounder.compound(replace(job, sweep=_counted(job.sweep, on_frame)))
        if is_own_grid and volume.is_empty:
            raise SettingError(
                "No pixel falls inside the volume. Check origin_mm and size, and any setting that "
                "rejects pixels."
            )
        run_fillers(volume, self.fillers, job)
        return replace(
            volume,
            frame_id=sweep.frame_id,
            stamp_ns=sweep.placements[0].info.stamp_ns,
            frames_used=len(sweep),
            dropped=dict(sweep.dropped),
        )


def compound(sweep: Sweep, settings: Mapping[str, Any] | None = None) -> Volume:
    """Compound a sweep. `settings` are named as in a rig file's `compounding` section."""
    return Pipeline(settings or {}).run(sweep)


def _counted(sweep: Sweep, on_frame: Callable[[], Any]) -> Sweep:
    def read() -> Iterator[Array]:
        for pixels in sweep.read():
            yield pixels
            on_frame()

    return replace(sweep, read=read)


def _checked(sweep: Sweep) -> Sweep:
    """Kernels do not check bounds, so each frame is checked against its placement here."""

    def read() -> Iterator[Array]:
        dtype = None
        for placement, pixels in sweep:
            dtype = pixels.dtype if dtype is None else dtype
            require_bit_depth(pixels, dtype)
            if pixels.shape != tuple(placement.info.shape):
                raise FormatError(
                    f"An image has the shape {pixels.shape}, not {placement.info.shape} as stated."
                )
            yield np.ascontiguousarray(pixels)

    return replace(sweep, read=read)
