"""The ecg node: publishes blocks of samples from an ECG plugin."""

from ..formats import topics
from .process import run_node
from .waveform_source import WaveformNode


class EcgNode(WaveformNode):
    section = "ecg"
    kind = "ecg"
    topic = topics.ECG
    sensor_off = "An ECG lead is off."


def main() -> None:
    run_node(EcgNode)


if __name__ == "__main__":
    main()
