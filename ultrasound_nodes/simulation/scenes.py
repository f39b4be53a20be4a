"""Phantoms, in millimetres: x runs along the sweep, y across it, and z down from the skin."""

from typing import NamedTuple

Point = tuple[float, float, float]


class Shape(NamedTuple):
    """A cylinder from `start` to `end`, or a sphere if they are equal. Later shapes lie on top.

    `echo` is its scattering amplitude, where tissue has 1. A `wire` does not scatter: it reflects
    `echo`, with a Gaussian profile whose standard deviation is `radius`. A `sheet` is a flat
    cylinder that is imaged as an endless plane of no thickness; only the true volume shows its own.
    A shape that `pulsates` swells with the heart, about its `radius`.
    """

    start: Point
    end: Point
    radius: float
    echo: float
    wire: bool = False
    sheet: bool = False
    pulsates: bool = False


def _sphere(centre: Point, radius: float, echo: float) -> Shape:
    return Shape(centre, centre, radius, echo)


_VESSEL: tuple[Point, Point] = ((-100.0, -22.0, 8.0), (100.0, 6.0, 30.0))
_CAROTID: tuple[Point, Point] = ((-1000.0, 0.0, 12.0), (1000.0, 0.0, 12.0))

SCENES: dict[str, tuple[Shape, ...]] = {
    "phantom": (
        Shape(*_VESSEL, radius=4.2, echo=3.0),
        Shape(*_VESSEL, radius=3.4, echo=0.05),
        _sphere((0.0, 5.0, 19.0), radius=6.5, echo=4.0),
        _sphere((0.0, 5.0, 19.0), radius=2.5, echo=0.1),
        _sphere((-15.0, 1.0, 29.0), radius=4.5, echo=0.15),
        _sphere((15.0, 0.0, 9.0), radius=3.5, echo=5.0),
        Shape((-12.0, -30.0, 8.0), (-12.0, 30.0, 8.0), radius=0.15, echo=12.0, wire=True),
    ),
    # After Solberg's phantoms: wires, and cylinders of 3 x 6 mm, along and across the sweep.
    "targets": (
        Shape((-100.0, -8.0, 27.0), (100.0, -8.0, 27.0), radius=0.15, echo=10.0, wire=True),
        Shape((10.0, 0.0, 27.0), (10.0, 30.0, 27.0), radius=0.15, echo=10.0, wire=True),
        Shape((-13.0, 8.0, 14.0), (-7.0, 8.0, 14.0), radius=1.5, echo=0.1),
        Shape((8.0, -11.0, 14.0), (8.0, -5.0, 14.0), radius=1.5, echo=0.1),
    ),
    # Vaughan's phantom for the beam's thickness: a sheet at 45 degrees, in water.
    "inclined_plane": (
        _sphere((0.0, 0.0, 0.0), radius=1e6, echo=0.0),
        Shape((0.25, 0.0, 18.75), (-0.25, 0.0, 19.25), radius=1e6, echo=10.0, sheet=True),
    ),
    "carotid": (
        Shape(*_CAROTID, radius=3.9, echo=3.5, pulsates=True),
        Shape(*_CAROTID, radius=3.0, echo=0.05, pulsates=True),
    ),
    # It deforms, so it is not made of shapes: see the folder `limb`.
    "limb": (),
}
LIMB_LANES = 3


def pulsating_lumen(scene: str) -> Shape | None:
    """The innermost shape that follows the heart, if the scene has one."""
    return next((shape for shape in reversed(SCENES[scene]) if shape.pulsates), None)


def swollen(shapes: tuple[Shape, ...], swell_mm: float) -> tuple[Shape, ...]:
    return tuple(
        shape._replace(radius=shape.radius + swell_mm) if shape.pulsates else shape
        for shape in shapes
    )
