"""The width of a probe's beam against depth (Solberg et al. 2011, section 2.3.1)."""

from dataclasses import dataclass, replace

import numpy as np

from ..core.arrays import Floats
from ..core.errors import SettingError
from ..core.settings import setting

SOUND_MM_PER_US = 1.54


@dataclass(frozen=True)
class Beam:
    """Widths come as rows of (lateral, axial, elevation) millimetres, one row per depth."""

    frequency_mhz: float
    bandwidth_mhz: float
    aperture_mm: float
    aperture_growth: float
    element_height_mm: float
    elevation_focus_mm: float
    attenuation_db: float = 0.5
    measured_depths_mm: tuple[float, ...] = ()
    measured_widths_mm: tuple[float, ...] = ()

    @property
    def axial_resolution_mm(self) -> float:
        return SOUND_MM_PER_US / (2 * self.bandwidth_mhz)

    def received_frequency_mhz(self, depths_mm: Floats) -> Floats:
        """Equation 4, over the path there and back."""
        absorption = self.attenuation_db * np.log(10) / 20
        shift = absorption * self.bandwidth_mhz**2 * (2 * depths_mm / 10) / (4 * np.log(2))
        return np.maximum(self.frequency_mhz - shift, self.frequency_mhz / 10)

    def main_lobes_mm(self, depths_mm: Floats) -> Floats:
        """The full width between the first zeros, and the whole pulse's length."""
        wavelength_mm = SOUND_MM_PER_US / self.frequency_mhz
        f_number = depths_mm / (self.aperture_mm + self.aperture_growth * depths_mm)
        lateral = 2 * wavelength_mm * np.maximum(f_number, 1)
        in_focus = 2 * wavelength_mm * depths_mm / self.element_height_mm
        # Short of its fixed focus, the beam is still narrowing from the element's height.
        converging = self.element_height_mm * (1 - depths_mm / self.elevation_focus_mm)
        elevation = np.maximum(in_focus, converging)
        if self.measured_depths_mm:
            measured = np.interp(depths_mm, self.measured_depths_mm, self.measured_widths_mm)
            elevation = measured / self._half_amplitude_share(depths_mm)
        axial = np.full_like(lateral, 2 * self.axial_resolution_mm)
        return np.column_stack([lateral, axial, elevation])

    def resolutions_mm(self, depths_mm: Floats) -> Floats:
        """The widths at -6 dB."""
        share = self._half_amplitude_share(depths_mm)
        shares = np.column_stack([share, np.full_like(share, 0.5), share])
        return self.main_lobes_mm(depths_mm) * shares

    def _half_amplitude_share(self, depths_mm: Floats) -> Floats:
        """How much of the main lobe lies above half of equation 3's peak."""
        ratios = self.received_frequency_mhz(depths_mm) / self.frequency_mhz
        low, high = np.zeros_like(ratios), np.ones_like(ratios)
        for _ in range(30):
            middle = (low + high) / 2
            inside = np.sinc(middle) * np.sinc(middle * ratios) > 0.5
            low, high = np.where(inside, middle, low), np.where(inside, high, middle)
        return low


PROBES = {
    # Solberg's Ultrasonix probe. The aperture is the line through the paper's two lateral widths.
    "l14-5/38": Beam(10.0, 5.04, 3.92, 0.1886, 4.0, 16.0),
    # Hennersperger's Aurotech probe. The paper gives no bandwidth, so 70 % is assumed.
    "manus": Beam(8.0, 5.6, 45 * 0.27, 0.0, 4.0, 30.0),
}
_PRESET = "0 keeps the preset's."


@dataclass(frozen=True)
class BeamSettings:
    probe: str = setting(
        "l14-5/38", "The beam model's preset, for the Gaussian methods.", choices=tuple(PROBES)
    )
    frequency_mhz: float = setting(0.0, f"Transmit frequency. {_PRESET}", unit="MHz", low=0)
    bandwidth_mhz: float = setting(0.0, f"Bandwidth at -6 dB. {_PRESET}", unit="MHz", low=0)
    aperture_mm: float = setting(0.0, f"A fixed lateral aperture. {_PRESET}", unit="mm", low=0)
    element_height_mm: float = setting(0.0, f"The elevation aperture. {_PRESET}", unit="mm", low=0)
    elevation_focus_mm: float = setting(0.0, f"The lens's focus. {_PRESET}", unit="mm", low=0)
    attenuation_db: float = setting(0.5, "The tissue's attenuation.", unit="dB/cm/MHz", low=0)
    beam_depths_mm: tuple[float, ...] = setting(
        (), "Rising depths at which the beam's thickness was measured.", unit="mm"
    )
    beam_widths_mm: tuple[float, ...] = setting(
        (), "The thickness at -6 dB at each, in place of the model's.", unit="mm", low=0.01, high=50
    )

    def beam(self) -> Beam:
        depths_mm, widths_mm = self.beam_depths_mm, self.beam_widths_mm
        if len(depths_mm) != len(widths_mm) or (np.diff(depths_mm) <= 0).any():
            raise SettingError("beam_depths_mm must rise, with one of beam_widths_mm for each.")
        preset = PROBES[self.probe]
        return replace(
            preset,
            frequency_mhz=self.frequency_mhz or preset.frequency_mhz,
            bandwidth_mhz=self.bandwidth_mhz or preset.bandwidth_mhz,
            aperture_mm=self.aperture_mm or preset.aperture_mm,
            aperture_growth=0.0 if self.aperture_mm else preset.aperture_growth,
            element_height_mm=self.element_height_mm or preset.element_height_mm,
            elevation_focus_mm=self.elevation_focus_mm or preset.elevation_focus_mm,
            attenuation_db=self.attenuation_db,
            measured_depths_mm=depths_mm,
            measured_widths_mm=widths_mm,
        )
