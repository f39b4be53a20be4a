"""The probe's force to and from geometry_msgs/WrenchStamped."""

from typing import Any

from ..core.force import ProbeForce
from .messages import Fields, decode_time, encode_header

SENSOR_FRAME = "force_sensor"


def encode_force(force: ProbeForce) -> Fields:
    """The torque is left at zero."""
    return {
        "header": encode_header(force.stamp_ns, SENSOR_FRAME),
        "wrench": {
            "force": dict(zip("xyz", map(float, force.force_n), strict=True)),
            "torque": dict.fromkeys("xyz", 0.0),
        },
    }


def decode_force(message: Any) -> ProbeForce:
    force = message.wrench.force
    stamp_ns = decode_time(message.header.stamp)
    return ProbeForce(stamp_ns, (float(force.x), float(force.y), float(force.z)))
