"""The pulse_oximeter node: publishes blocks of samples from an oximeter plugin."""

from ..formats import topics
from .process import run_node
from .waveform_source import WaveformNode


class OximeterNode(WaveformNode):
    section = "pulse_oximeter"
    kind = "oximeter"
    topic = topics.PULSE
    sensor_off = "There is no finger in the oximeter."


def main() -> None:
    run_node(OximeterNode)


if __name__ == "__main__":
    main()
