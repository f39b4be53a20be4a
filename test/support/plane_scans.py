"""Scans of an inclined plane with a known beam. Run this file for the table of errors."""

import functools
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import ndimage

from ultrasound_nodes.calibration.settings import CalibrationSettings
from ultrasound_nodes.core.capture import Capture
from ultrasound_nodes.core.errors import CalibrationError
from ultrasound_nodes.core.images import ImageInfo
from ultrasound_nodes.core.plugins import create_plugin
from ultrasound_nodes.core.region import Region
from ultrasound_nodes.simulation.rig import SimulatedRig
from ultrasound_nodes.simulation.settings import SimulationSettings

# Amplitude against distance in widths: each is a half at 0.5.
BEAMS = {
    "gaussian": lambda x: 2 ** (-4 * x**2),
    "sinc_squared": lambda x: np.sinc(0.8859 * x) ** 2,
    "hard": lambda x: (abs(x) <= 0.5).astype(float),
}


def capture_of(images, spacing_mm, region=None):
    infos = [
        ImageInfo(index, image.shape, spacing_mm, region or Region())
        for index, image in enumerate(images)
    ]
    return Capture(infos, lambda: images, [])


@dataclass(frozen=True)
class DrawnScan:
    """Drawn apart from the simulator. Levels are in decibels from white."""

    beam: str = "gaussian"
    speckle: bool = True
    peak_db: float = -12.0
    noise_db: float = -55.0
    grey_noise: float = 0.0
    tilt_deg: float = 0.0
    reverberation: float = 0.0
    ringing: bool = False
    angle_deg: float = 45.0
    sheet_mm: float = 0.0
    range_db: float = 50.0
    depths_mm: tuple = tuple(np.linspace(5, 27, 16))
    shape: tuple = (320, 200)
    region: Region = field(default_factory=Region)
    seed: int = 0
    pixel_mm = 0.1

    def widths_mm(self, depths_mm):
        return 1.4 * np.hypot(1, (np.asarray(depths_mm) - 15) / 10)

    def images(self):
        random = np.random.default_rng(self.seed)
        return [self._image(depth_mm, random) for depth_mm in self.depths_mm]

    def capture(self):
        return capture_of(self.images(), (self.pixel_mm,) * 2, self.region)

    def _power(self, depth_mm):
        down = np.arange(self.shape[0])[:, None] * self.pixel_mm
        across = (np.arange(self.shape[1]) - self.shape[1] / 2) * self.pixel_mm
        angle = np.radians(self.angle_deg)
        below = down - depth_mm - across * np.tan(np.radians(self.tilt_deg))
        layers = (np.arange(12) - 5.5) / 12 * self.sheet_mm if self.sheet_mm else [0.0]
        scale = np.tan(angle) * self.widths_mm(down)
        amplitudes = [BEAMS[self.beam]((below - at / np.cos(angle)) / scale) for at in layers]
        return np.mean(np.square(amplitudes), axis=0)

    def _image(self, depth_mm, random):
        power = self._power(depth_mm)
        if self.reverberation:
            echoes = self._power(2 * depth_mm) + self._power(depth_mm + 3.5)
            power += self.reverberation**2 * echoes
        if self.ringing:
            power[2:8] += 4
        power = power * 10 ** (self.peak_db / 10) + 10 ** (self.noise_db / 10)
        if self.speckle:
            scatter = ndimage.gaussian_filter(random.normal(size=(2, *self.shape)), (0, 0.8, 2))
            power *= (scatter**2).mean(axis=0) / scatter.var()
        share = 1 + 10 * np.log10(power) / self.range_db if self.range_db else np.sqrt(power)
        grey = 255 * share.clip(0, 1) + random.normal(0, self.grey_noise, self.shape)
        return np.rint(grey).clip(0, 255).astype(np.uint8)


@dataclass(frozen=True)
class SimulatorScan:
    motion: str = "hand"
    beam_width_mm: float = 0.9
    scene: str = "inclined_plane"
    pass_s: float = 1.2
    seed: int = 0
    pixel_mm = SimulationSettings().pixel_mm

    @functools.cached_property
    def rig(self):
        names = ("motion", "beam_width_mm", "scene", "pass_s", "seed")
        return SimulatedRig(SimulationSettings(**{name: getattr(self, name) for name in names}))

    def widths_mm(self, depths_mm):
        widths_mm = self.rig.scanner.beam_widths_mm
        return np.interp(depths_mm, np.arange(len(widths_mm)) * self.pixel_mm, widths_mm)

    def capture(self):
        images = [self.rig.image(index).pixels for index in self.rig.image_sampling.indices]
        return capture_of(images, (self.pixel_mm,) * 2)


CLEAN = {
    "simulator": SimulatorScan(motion="robot"),
    "no speckle": DrawnScan(speckle=False),
    "speckle": DrawnScan(),
    "sinc squared": DrawnScan(beam="sinc_squared"),
    "hard edges": DrawnScan(beam="hard"),
}
HARD = {
    "simulator by hand, wide beam": SimulatorScan(beam_width_mm=2.0),
    "tilted": DrawnScan(tilt_deg=15),
    "noisy": DrawnScan(noise_db=-27, grey_noise=25),
    "noisy, tilted, sinc squared": DrawnScan(
        beam="sinc_squared", noise_db=-27, grey_noise=25, tilt_deg=-10
    ),
    "noisy, tilted, hard edges": DrawnScan(beam="hard", noise_db=-27, grey_noise=25, tilt_deg=8),
    "reverberation": DrawnScan(reverberation=0.3, ringing=True),
    "some saturation": DrawnScan(peak_db=-3),
}


# Past what the methods are meant for.
EXTREME = {
    "very noisy": DrawnScan(noise_db=-22, grey_noise=40),
    "more saturation": DrawnScan(peak_db=-1),
    "heavy saturation": DrawnScan(peak_db=3),
}


def estimate_of(method, capture, known=None, **settings):
    plugin = replace(create_plugin("calibrator", f"beam_{method}", {}), **settings)
    return plugin.estimate(capture, known or CalibrationSettings())


def errors_px(scan, estimate):
    depths_mm, widths_mm = (estimate.figures[f"beam_{name}_mm"] for name in ("depths", "widths"))
    return abs(widths_mm - scan.widths_mm(depths_mm)) / scan.pixel_mm


def print_errors(seeds):
    print("| Scan | profile | hough |\n|---|---|---|")
    for name, scan in (CLEAN | HARD | EXTREME).items():
        captures = [replace(scan, seed=seed).capture() for seed in seeds]
        cells = []
        for method in ("profile", "hough"):
            errors, refused = [], 0
            for capture in captures:
                try:
                    errors.extend(errors_px(scan, estimate_of(method, capture)))
                except CalibrationError:
                    refused += 1
            cell = f"{np.mean(errors):.1f} / {max(errors):.1f}" if errors else ""
            cells.append(cell + (f" ({refused} refused)" if refused else ""))
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    print_errors(range(1, 4))
