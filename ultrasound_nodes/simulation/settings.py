"""The simulated rig's settings."""

from dataclasses import dataclass

from ..core.settings import setting
from .limb.pressing import PRESSING_MODELS
from .limb.probe import PROBE_SHAPES
from .scenes import SCENES


@dataclass(frozen=True)
class SimulationSettings:
    scene: str = setting("phantom", "What is scanned.", choices=tuple(SCENES))
    seed: int = setting(0, "Picks the speckle, the tremor and the noise.", low=0, high=2**31)
    motion: str = setting("hand", "How the probe is moved.", choices=("hand", "robot"))
    passes: int = setting(
        1, "Passes over the scene, to and fro; on the limb, a lane each. 0 never ends.", low=0
    )
    pass_s: float = setting(6.0, "The duration of a pass.", unit="s", low=0.1)
    length_mm: float = setting(50.0, "The length of a pass.", unit="mm", low=0)
    image_size: tuple[int, ...] = setting(
        (256, 256), "Width and height.", unit="px", low=8, high=4096, lengths=(2,)
    )
    pixel_mm: float = setting(0.15, "Pixel size.", unit="mm", low=0.01, high=2)
    beam_width_mm: float = setting(
        0.9, "The beam's thickness at its focus, at -6 dB.", unit="mm", low=0.05, high=10
    )
    focus_mm: float = setting(18.0, "The depth of the focus.", unit="mm", low=1)
    image_rate_hz: float = setting(25.0, "Images a second.", unit="Hz", low=0.5, high=1000)
    tracker_rate_hz: float = setting(60.0, "Poses a second.", unit="Hz", low=0.5, high=5000)
    tracker_noise_mm: float = setting(0.05, "Standard deviation per axis.", unit="mm", low=0)
    tracker_noise_deg: float = setting(0.02, "Standard deviation per axis.", unit="deg", low=0)
    lag_s: float = setting(
        0.0, "The true tracker lag: how far its clock is ahead.", unit="s", low=-900, high=1e9
    )
    drift_ppm: float = setting(
        0.0, "How much faster the tracker's clock runs.", unit="ppm", low=-1e5, high=1e5
    )
    hidden_s: tuple[float, ...] = setting(
        (), "From when to when the marker is hidden.", unit="s", lengths=(2,)
    )
    heart_rate_bpm: float = setting(
        70.0, "The synthetic heart's mean rate.", unit="bpm", low=30, high=200
    )
    heart_variation: float = setting(
        0.05, "The spread of its beat intervals, as a share of their mean.", low=0, high=0.25
    )
    ectopic_share: float = setting(
        0.0, "The share of its beats that come early and weak.", low=0, high=0.5
    )
    pulse_file: str = setting(
        "", "A recorded pulse, WFDB or CSV, in place of the synthetic heart.", is_path=True
    )
    pulse_start_s: float = setting(0.0, "How much of that recording is skipped.", unit="s", low=0)
    pulse_delay_s: float = setting(
        0.12,
        "The true pulse delay: the image stamped t belongs to the pulse sample stamped t + delay.",
        unit="s",
        low=-2,
        high=2,
    )
    pulsation_mm: float = setting(
        0.4, "How far the carotid's radius swings in a beat.", unit="mm", low=0, high=2
    )
    doppler_rate_hz: float = setting(
        12.0, "Doppler images a second.", unit="Hz", low=0.5, high=1000
    )
    probe_shape: str = setting("linear", "The probe that scans the limb.", choices=PROBE_SHAPES)
    pressing: str = setting(
        "exponential", "How the limb's displacement fades with depth.", choices=PRESSING_MODELS
    )
    indentations_mm: tuple[float, ...] = setting(
        (),
        "How deep the probe presses into the limb, lane by lane. By default, 3 to 10 at random.",
        unit="mm",
        low=0,
        high=20,
    )
    overlaps: tuple[float, ...] = setting(
        (),
        "The share of the probe's face that neighbouring lanes have in common. "
        "By default, 0.25 to 0.6 at random.",
        low=-1,
        high=0.9,
    )
    force_swing: float = setting(
        0.0, "How far the force on the limb swings along a lane, as a share of it.", low=0, high=0.9
    )
