"""The settings that decide each frame's phase."""

from dataclasses import dataclass

from ..core.settings import setting


@dataclass(frozen=True)
class GatingSettings:
    gating: str = setting(
        "auto", "The gating plugin. auto is normalised_pulse, or with no pulse r_wave."
    )
    find_pulse_delay: bool = setting(True, "Find each scan's pulse delay from its Doppler signal.")
    pulse_delay_s: float = setting(
        0.0,
        "The image stamped t belongs to the pulse stamped t + delay. Used as it is, or as the "
        "middle of the search.",
        unit="s",
        low=-60,
        high=60,
    )
    pulse_delay_range_s: float = setting(
        0.5, "How far to either side the delay is searched.", unit="s", low=0.01, high=5
    )
