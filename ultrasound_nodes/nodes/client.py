"""Calling a running rig's services, for where there is no ros2 command."""

from typing import Any

import rclpy
from rclpy.signals import SignalHandlerOptions
from std_srvs.srv import Trigger

from ultrasound_nodes.srv import Calibrate, SaveVolume

from ..core.errors import UltrasoundError

_TYPES = {"save": SaveVolume, "calibrate": Calibrate}
_DISCOVERY_S = 10.0


def call_service(namespace: str, service: str, fields: dict[str, str]) -> Any:
    """The service's response. Raises UltrasoundError if it is absent, goes away, or refuses."""
    kind = _TYPES.get(service.rpartition("/")[2], Trigger)
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    try:
        node = rclpy.create_node("ultrasound_call", namespace=namespace)
        client = node.create_client(kind, service)
        if not client.wait_for_service(_DISCOVERY_S):
            raise UltrasoundError(
                f"No running rig offers {service}. Check --namespace and ROS_DOMAIN_ID."
            )
        future = client.call_async(kind.Request(**fields))
        while not future.done():
            rclpy.spin_until_future_complete(node, future, timeout_sec=0.2)
            if not (future.done() or client.service_is_ready()):
                raise UltrasoundError(f"The node behind {service} went away before it answered.")
    finally:
        rclpy.shutdown()
    if not (response := future.result()).success:
        raise UltrasoundError(response.message)
    return response
