"""Taking the sheet's own thickness off a band's height."""

import numpy as np

from ...core.arrays import Floats
from ...core.errors import CalibrationError

# Below this share of the sheet's extent, the beam hardly shows in the band's height.
_THINNEST_BEAM = 0.5


def without_sheet(heights_mm: Floats, extent_mm: float) -> Floats:
    """The heights that a sheet of no thickness would give. `extent_mm` is along the beam.

    The sheet's layers add in power, so the band is the beam's power smeared over the extent.
    That adds much less than the extent itself, and is undone here for a Gaussian beam.
    """
    if not extent_mm:
        return heights_mm
    from scipy.special import erf

    beams = np.geomspace(0.01, 100, 200)[:, None]
    offsets = np.linspace(0, 1, 400) * (beams + 1)
    rate = 2 * np.sqrt(np.log(4)) / beams
    power = erf(rate * (offsets + 0.5)) - erf(rate * (offsets - 0.5))
    bands = [2 * np.interp(-p[0] / 4, -p, x) for p, x in zip(power, offsets, strict=True)]
    heights = heights_mm / extent_mm
    shares = np.interp(heights, bands, beams[:, 0] / bands)
    if np.median(heights * shares) < _THINNEST_BEAM:
        raise CalibrationError(
            f"The sheet alone accounts for {extent_mm:.2f} mm of a band that is "
            f"{np.median(heights_mm):.2f} mm high. Check sheet_thickness_mm, or scan a thinner "
            "sheet."
        )
    return heights_mm * shares
