"""The settings that decide a volume."""

from dataclasses import dataclass

from ..core.settings import setting
from .beam import BeamSettings
from .certainty import CertaintySettings

MODES = ("mean", "maximum", "latest")


@dataclass(frozen=True)
class VolumeSettings:
    spacing_mm: tuple[float, ...] = setting(
        (0.5,),
        "Voxel size: one value, or x, y and z.",
        unit="mm",
        low=1e-4,
        high=100,
        lengths=(1, 3),
    )
    method: str = setting("trilinear", "The compounder plugin.")
    mode: str = setting("mean", "How the pixels that reach a voxel combine.", choices=MODES)
    fill: tuple[str, ...] = setting(
        ("auto",), "Hole filler plugins, tried in order on each hole; or none."
    )
    origin_mm: tuple[float, ...] = setting(
        (),
        "The centre of the first voxel. By default, the low corner of the clipped frames.",
        unit="mm",
        lengths=(3,),
    )
    size: tuple[int, ...] = setting(
        (), "Voxels along x, y and z. By default, enough for every frame.", low=1, lengths=(3,)
    )
    keep_every: int = setting(1, "Use only every n-th placed frame.", low=1)
    auto_latency: bool = setting(
        False, "Find each sweep's own lag by alignment, and build its final volume with that."
    )
    phases: int = setting(0, "Also make this many cardiac phases. 0 makes none.", low=0, high=100)
    phase: tuple[float, ...] = setting(
        (),
        "Make only the phase with this centre, as wide as one of `phases`.",
        low=0,
        high=1,
        lengths=(1,),
    )
    phase_method: str = setting("normalised_convolution", "The compounder for the phases.")
    phase_fill: tuple[str, ...] = setting(("sticks",), "The hole fillers for the phases.")
    threads: int = setting(0, "0 uses every core. The voxels do not depend on it.", low=0, high=256)
    max_memory_gb: float = setting(
        0.0, "Refuse a volume that needs more. 0 allows 80 % of the free memory.", unit="GB", low=0
    )


@dataclass(frozen=True)
class CompoundingSettings(BeamSettings, CertaintySettings, VolumeSettings):
    pass
