import numpy as np
import pytest
from support.scans import rigid, sweep_of

from ultrasound_nodes import Plane, compound, slice_sweep, slice_volume

GRADIENT = np.array([3.0, 2.0, 4.0])


def ramp_sweep():
    """A field that rises linearly, so that every interpolation should return it."""
    matrices = [
        rigid((0.02 * n, 0, 0), (0, 0, 1.5 * n)) @ np.diag([0.2, 0.2, 1, 1]) for n in range(12)
    ]
    rows, columns = np.indices((100, 100))
    points = np.stack([columns, rows, 0 * rows, 0 * rows + 1], axis=-1)
    pixels = [
        (points @ matrix[:3].T @ GRADIENT * 100 + 500).astype(np.uint16) for matrix in matrices
    ]
    return sweep_of(matrices, pixels)


@pytest.mark.parametrize("normal", [(0, 0, 1), (1, 0, 0), (1, -2, 0.5)])
@pytest.mark.parametrize("source", ["volume", "frames", "frames, backward"])
def test_a_slice_shows_what_lies_in_its_plane(normal, source):
    sweep = ramp_sweep()
    volume = compound(sweep, {"spacing_mm": 0.4, "fill": "auto"})
    plane = Plane.through((10, 10, 8), normal, volume.grid.corners_mm, 0.3)
    if source == "volume":
        values = slice_volume(volume, plane)
    else:
        chosen = (
            {"fill": "auto"}
            if source == "frames"
            else {"method": "inverse_distance", "fill": "none"}
        )
        values = slice_sweep(sweep, plane, chosen)
    points = plane.points_mm()
    assert (points - (10, 10, 8)) @ normal == pytest.approx(0, abs=1e-9)
    inside = ((points > 2) & (points < (18, 17, 15))).all(axis=2)
    errors_mm = (
        abs(values - (points @ GRADIENT * 100 + 500))[inside] / 100 / np.linalg.norm(GRADIENT)
    )
    assert errors_mm.mean() < 0.15
    assert np.isnan(values[((points < -2) | (points > 24)).any(axis=2)]).all()
