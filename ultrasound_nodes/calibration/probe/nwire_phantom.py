"""The geometry of a phantom of N's: two parallel wires each, and a diagonal between them."""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array, Floats
from ...core.errors import CalibrationError

_PARALLEL_SINE = 0.02
_OUT_OF_PLANE_MM = 0.5


@dataclass(frozen=True, eq=False)
class Phantom:
    # (N's, 3 wires, 2 ends, 3). The diagonal is the middle wire, and all N's start on one side.
    wires: Floats
    # (N's, 3), from the first wire straight across to the third.
    across: Floats

    @classmethod
    def of(cls, numbers: tuple[float, ...]) -> "Phantom":
        if not numbers or len(numbers) % 18:
            raise CalibrationError(
                "The phantom's wires are not defined. Give a PLUS XML file whose PhantomDefinition "
                "has NWire patterns, each of three Wires with EndPointFront and EndPointBack, or "
                "set calibration.nwire.wires to 18 numbers for each N."
            )
        patterns = np.reshape(numbers, (-1, 3, 2, 3))
        wires = np.array([_ordered(three, number) for number, three in enumerate(patterns, 1)])
        across = np.array([_across(three) for three in wires])
        is_reversed = across @ across[0] < 0
        wires[is_reversed] = wires[is_reversed, ::-1]
        across[is_reversed] *= -1
        return cls(wires, across)

    def __len__(self) -> int:
        return len(self.wires)

    @property
    def widths_mm(self) -> Floats:
        return np.linalg.norm(self.across, axis=1)

    def diagonal_points(self, patterns: Array, triples: Floats) -> Floats:
        """Where the image cuts each diagonal, from the ratio in which its dot divides the others.

        `triples` is (n, 3, 2), in pixels. The ratio does not depend on the pixel spacing.
        """
        span = triples[:, 2] - triples[:, 0]
        ratio = ((triples[:, 1] - triples[:, 0]) * span).sum(axis=1) / (span**2).sum(axis=1)
        wires, across = self.wires[patterns], self.across[patterns]
        ends = np.einsum("nej,nj->en", wires[:, 1] - wires[:, 0, :1], across)
        front, back = ends / (across**2).sum(axis=1)
        along = (ratio - front) / (back - front)
        return wires[:, 1, 0] + along[:, None] * (wires[:, 1, 1] - wires[:, 1, 0])


def _across(three: Floats) -> Floats:
    along, offset = three[0, 1] - three[0, 0], three[2, 0] - three[0, 0]
    return offset - along * (offset @ along) / (along @ along)


def _ordered(three: Floats, number: int) -> Floats:
    spans = three[:, 1] - three[:, 0]
    lengths = np.linalg.norm(spans, axis=1, keepdims=True)
    for order in ([0, 1, 2], [1, 0, 2], [0, 2, 1]) if lengths.all() else ():
        first, diagonal, third = (spans / lengths)[order]
        normal = np.cross(first, across := _across(three[order]))
        width = np.linalg.norm(across)
        if (
            np.linalg.norm(np.cross(first, third)) < _PARALLEL_SINE
            and abs(diagonal @ across) > _PARALLEL_SINE * width
            and abs((three - three[order[0], 0]) @ normal).max() < _OUT_OF_PLANE_MM * width
        ):
            return three[order]
    raise CalibrationError(
        f"Pattern {number} of the phantom is not an N. It needs two parallel wires and a diagonal "
        "in one plane: check its end points."
    )
