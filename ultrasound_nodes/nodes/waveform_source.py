"""What the pulse_oximeter and ecg nodes share."""

from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np

from ..core.errors import UltrasoundError
from ..core.signals import SENSOR_OFF, Samples
from ..formats.signal_messages import encode_samples
from ..formats.topics import Topic
from .source import SourceNode


class WaveformNode(SourceNode):
    kind: ClassVar[str]
    topic: ClassVar[Topic]
    sensor_off: ClassVar[str]

    def __init__(self) -> None:
        super().__init__()
        self._count = self._flagged = 0
        self.advertise(self.topic)
        self.pump(self._until_failure(self.plugin(self.kind)), self._publish)

    def _until_failure(self, source: Any) -> Iterator[Samples | str]:
        """A sensor that fails must not cost the ungated volume."""
        try:
            yield from source.samples(self)
        except UltrasoundError as error:
            yield f"{error} The scan goes on without this signal."

    def _publish(self, samples: Samples | str) -> None:
        if isinstance(samples, str):
            self.health.warn("device", samples)
            return
        self.health.warn("device", self.sensor_off if (samples.validity & SENSOR_OFF).any() else "")
        self.send(self.topic, encode_samples(samples, self._count))
        self._count += len(samples.values)
        self._flagged += int(np.count_nonzero(samples.validity))
        self.health.figures["samples flagged"] = self._flagged
