"""The settings that decide a stitched volume, besides its grid."""

from dataclasses import dataclass

from ..core.settings import setting

DISPLACEMENT_RANGE_MM = (-20.0, 30.0)
STIFFNESS_RANGE = (0.2, 8.0)


@dataclass(frozen=True)
class DecompressionSettings:
    correct: bool = setting(
        True, "Undo the probe's pressure. Without it, sweeps are only stitched."
    )
    displacement_mm: tuple[float, ...] = setting(
        (),
        "How far the skin at rest lies above the frames' top corners: one value, or one per "
        "sweep. By default it is fitted.",
        unit="mm",
        low=DISPLACEMENT_RANGE_MM[0],
        high=DISPLACEMENT_RANGE_MM[1],
    )
    stiffness: tuple[float, ...] = setting(
        (),
        "Above 1 the displacement lies near the skin, and below 1 it reaches deep: one value, or "
        "one per sweep. By default it is fitted.",
        low=STIFFNESS_RANGE[0],
        high=STIFFNESS_RANGE[1],
    )
    sideways: float = setting(
        0.1,
        "How far tissue moves outwards under the probe's ends, as a share of how far it sinks. "
        "The paper has 0.",
        low=0,
        high=0.5,
    )
    skin_mesh: str = setting(
        "",
        "An STL of the skin at rest, in the reference frame's millimetres, for the circles.",
        is_path=True,
    )
    follow_force: bool = setting(True, "Let the displacement follow the force, if one is given.")
    clean_trajectory: bool = setting(
        True, "Drop loops and strafing, and split a recording into its sweeps."
    )
    shortest_sweep_mm: float = setting(
        10.0, "A shorter stretch is not a sweep of its own.", unit="mm", low=0
    )
    widest_gap_mm: float = setting(
        4.0, "Frames further apart than this leave the space between empty.", unit="mm", low=0.01
    )
    planes: int = setting(50, "The most planes that the fit compares.", low=1, high=500)
