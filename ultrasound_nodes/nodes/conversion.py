"""rclpy's classes and QoS for the suite's topics."""

import array
import functools
import importlib
from typing import Any

import numpy as np
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from ..formats.messages import Fields
from ..formats.topics import Topic


@functools.cache
def message_class(topic: Topic) -> Any:
    package, kind, name = topic.type.split("/")
    return getattr(importlib.import_module(f"{package}.{kind}"), name)


def qos_of(topic: Topic, *, best_effort: bool = False) -> QoSProfile:
    return QoSProfile(
        depth=topic.depth,
        reliability=ReliabilityPolicy.BEST_EFFORT if best_effort else ReliabilityPolicy.RELIABLE,
        durability=DurabilityPolicy.TRANSIENT_LOCAL if topic.latched else DurabilityPolicy.VOLATILE,
    )


def filled(message: Any, fields: Fields) -> Any:
    for name, value in fields.items():
        if isinstance(value, dict):
            filled(getattr(message, name), value)
        elif isinstance(value, np.ndarray):
            # rclpy checks every element of any other kind of sequence.
            data = array.array(value.dtype.char)
            data.frombytes(value.data.cast("B"))
            setattr(message, name, data)
        else:
            setattr(message, name, value)
    return message
