"""The pulse, ECG and Doppler signals in a bag."""

from pathlib import Path

from ..core.signals import Physiology
from ..formats.bag import BagReader
from ..formats.signal_messages import SIGNAL_TOPICS, SignalLog
from .image_files import is_image_input


def read_physiology(path: Path) -> Physiology:
    if is_image_input(path):
        return Physiology()
    log = SignalLog()
    with BagReader(path) as bag:
        for topic, message in bag.messages(SIGNAL_TOPICS):
            log.add(topic, message)
    return log.physiology()
