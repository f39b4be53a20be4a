"""rclpy's classes and QoS for the suite's topics."""

import array
import functools
import importlib
from typing import Any

import numpy as np
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from ..formats.messages import Fields
from ..formats.topics import Topic


def message_class(topic: Topic) -> Any:
    return _class_named(topic.type)


@functools.cache
def _class_named(type_name: str) -> Any:
    package, *_, name = type_name.split("/")
    return getattr(importlib.import_module(f"{package}.msg"), name)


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
        elif isinstance(value, list) and value and isinstance(value[0], dict):
            item_type = _class_named(
                message.get_fields_and_field_types()[name].rstrip(">").partition("<")[2]
            )
            setattr(message, name, [filled(item_type(), item) for item in value])
        elif isinstance(value, np.ndarray):
            # rclpy checks every element of any other kind of sequence.
            data = array.array(value.dtype.char)
            data.frombytes(value.data.cast("B"))
            setattr(message, name, data)
        else:
            setattr(message, name, value)
    return message
