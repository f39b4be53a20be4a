"""Message types, through the rosbags library, and how a bag describes our topics."""

import functools
from typing import Any

import numpy as np
from rosbags import interfaces
from rosbags.rosbag2.metadata import dump_qos_v8, parse_qos
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from ...core.resources import shipped_folder
from ..messages import Fields
from ..topics import Topic
from .limits import plain_yaml
from .storage import Channel, DamageError


@functools.cache
def known_types() -> Any:
    store = get_typestore(Stores.ROS2_JAZZY)
    for file in sorted(shipped_folder("msg").glob("*.msg")):
        store.register(get_types_from_msg(file.read_text(), f"ultrasound_nodes/msg/{file.stem}"))
    return store


def _build(type_name: str, fields: Fields) -> Any:
    values = {}
    for name, (kind, details) in known_types().fielddefs[type_name][1]:
        if kind == interfaces.Nodetype.NAME:
            values[name] = _build(details, fields[name])
        elif kind == interfaces.Nodetype.BASE or details[0][1][0] == "string":
            values[name] = fields[name]
        else:
            values[name] = np.asarray(fields[name], dtype=details[0][1][0])
    return known_types().types[type_name](**values)


def serialize(topic: Topic, fields: Fields) -> bytes:
    return bytes(known_types().serialize_cdr(_build(topic.type, fields), topic.type))


@functools.cache
def channel_of(topic: Topic) -> Channel:
    durability = interfaces.QosDurability
    unset = interfaces.QosTime(0, 0)
    qos = interfaces.Qos(
        interfaces.QosHistory.KEEP_LAST,
        topic.depth,
        interfaces.QosReliability.RELIABLE,
        durability.TRANSIENT_LOCAL if topic.latched else durability.VOLATILE,
        unset,
        unset,
        interfaces.QosLiveliness.AUTOMATIC,
        unset,
        avoid_ros_namespace_conventions=False,
    )
    definition, _ = known_types().generate_msgdef(topic.type, ros_version=2)
    digest = known_types().hash_rihs01(topic.type)
    return Channel("/" + topic.name.lstrip("/"), topic.type, dump_qos_v8([qos]), digest, definition)


def as_we_write(channel: Channel) -> Channel:
    """Another recorder's channel, with its QoS in the notation of our metadata's version."""
    try:
        plain_yaml(channel.qos.encode())
        channel = channel._replace(qos=dump_qos_v8(parse_qos(channel.qos)))
    except (DamageError, ValueError, TypeError, KeyError, AttributeError):
        channel = channel._replace(qos="")
    if not channel.definition and channel.type in known_types().fielddefs:
        ours = channel_of(Topic(channel.name, channel.type))
        return ours._replace(qos=channel.qos, serialization=channel.serialization)
    return channel
