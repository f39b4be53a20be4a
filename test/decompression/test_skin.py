from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize
from support.limb_scans import limb_scan
from support.plain_limbs import ANGLES, RADIUS_MM, plain_limb

from ultrasound_nodes.core.force import ProbeForce
from ultrasound_nodes.decompression.groups import Group
from ultrasound_nodes.decompression.layout import Layout
from ultrasound_nodes.decompression.pressing import Pressing
from ultrasound_nodes.decompression.skin import gaps_under

ALL = Group((0, 1, 2), (), 1 / RADIUS_MM)
SAGITTA_MM = RADIUS_MM - np.sqrt(RADIUS_MM**2 - 19**2)


def layout_of(sweeps):
    return Layout([sweep.placements for sweep in sweeps])


def skin_error_mm(layout, circles):
    """How far each frame's raised face is from the true skin, at its middle."""
    raised_mm = (gaps_under(layout, circles) * layout.lengths_mm)[:, 32, None]
    tops = layout.origins_mm + raised_mm * layout.axes[:, 1]
    return np.hypot(tops[:, 1], tops[:, 2]) - RADIUS_MM


def twin_circle(layout, frame, displacements_mm):
    """Equations 1 and 2, and SciPy's Levenberg-Marquardt."""
    across, up, normal = layout.axes[frame]
    raised = layout.ups[:, [0, -1]] * displacements_mm[layout.sweep_of, None, None]
    corners = layout.faces_mm[:, [0, -1]] + raised - layout.origins_mm[frame]
    away = abs((layout.origins_mm - layout.origins_mm[frame]) @ normal)
    weights = np.maximum(1 - away / layout.widths_mm[frame], 0)[:, None]

    def off(circle):
        radii = np.hypot(corners @ across - circle[0], corners @ up - circle[1])
        return (np.sqrt(weights) * (radii - circle[2])).ravel()

    return optimize.least_squares(off, (0, -50, 50), method="lm").x


def test_circles_match_the_papers_weighted_fit():
    layout = layout_of(limb_scan(1, frames=30, pixel_mm=1, length_mm=100).sweeps)
    displacements_mm = np.array([1.0, 6.0, 0.0])
    circles = Pressing(layout, ()).circles([ALL], displacements_mm, threads=2)
    heights_mm = gaps_under(layout, circles) * layout.lengths_mm
    for frame in (0, 17, 45, 89):
        x, y, radius = twin_circle(layout, frame, displacements_mm)
        expected = np.sqrt(radius**2 - (layout.flat_lines[frame, :, 0] - x) ** 2) + y
        np.testing.assert_allclose(heights_mm[frame], expected.clip(0), atol=0.03)


def test_the_true_displacements_give_the_true_skin():
    layout = layout_of(plain_limb(0, (4, 9, 6), frames=5))
    circles = Pressing(layout, ()).circles([ALL], np.subtract((4, 9, 6), SAGITTA_MM))
    assert abs(skin_error_mm(layout, circles)).max() < 0.15


def test_a_sweep_that_runs_on_alone_keeps_the_others_curve():
    long = plain_limb(0, (6,), frames=110, angles=(0,))
    layout = layout_of([*long, *plain_limb(0, (6, 6), frames=10, angles=ANGLES[::2])])
    circles = Pressing(layout, ()).circles([ALL], np.full(3, 6 - SAGITTA_MM))
    assert abs(skin_error_mm(layout, circles)).max() < 0.3


@pytest.mark.parametrize("shape", ["ramp", "waves"])
def test_following_the_force_keeps_the_skin_in_place(shape):
    along = np.linspace(-1, 1, 90)
    sunk_mm = 7 + 3 * (along if shape == "ramp" else np.cos(1.5 * np.pi * along) + 0.21)
    sweeps = plain_limb(0, [sunk_mm] * 3, frames=90, vessels=())
    layout = layout_of(sweeps)
    force_n = np.tile(0.3 * np.expm1(sunk_mm / 8) + 0.5 * sunk_mm, 3)
    forces = [ProbeForce(int(t), (0, 0, f)) for t, f in zip(layout.stamps_ns, force_n, strict=True)]
    displacements_mm = np.full(3, sunk_mm.mean() - SAGITTA_MM)
    ignored, followed = (
        abs(skin_error_mm(layout, Pressing(layout, given).circles([ALL], displacements_mm))).max()
        for given in ((), forces)
    )
    assert ignored > 1 and followed < 0.5 * ignored

    late = [replace(force, stamp_ns=force.stamp_ns + 10**12) for force in forces]
    assert Pressing(layout, late).without_force == [0, 1, 2]
