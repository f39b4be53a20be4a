"""Calling a running rig's services, for where there is no ros2 command."""

from typing import Any

import rclpy
from rcl_interfaces.msg import Parameter, ParameterType, ParameterValue
from rcl_interfaces.srv import SetParametersAtomically
from rclpy.signals import SignalHandlerOptions
from std_srvs.srv import Trigger

from ultrasound_nodes.srv import Calibrate, SaveVolume

from ..core.errors import UltrasoundError

_TYPES = {"save": SaveVolume, "save_uncorrected": SaveVolume, "calibrate": Calibrate}
_DISCOVERY_S = 10.0


def call_service(namespace: str, service: str, fields: dict[str, str]) -> Any:
    """The service's response. Raises UltrasoundError if it is absent, goes away, or refuses."""
    response = _call(namespace, service, _TYPES.get(service.rpartition("/")[2], Trigger), fields)
    if not response.success:
        raise UltrasoundError(response.message)
    return response


def set_parameters(namespace: str, node: str, values: dict[str, float | tuple[float, ...]]) -> None:
    """Set all or none. Raises UltrasoundError as `call_service` does."""
    parameters = [Parameter(name=name, value=_typed(value)) for name, value in values.items()]
    service = f"{node}/set_parameters_atomically"
    result = _call(namespace, service, SetParametersAtomically, {"parameters": parameters}).result
    if not result.successful:
        raise UltrasoundError(result.reason)


def _typed(value: float | tuple[float, ...]) -> ParameterValue:
    if isinstance(value, tuple):
        return ParameterValue(type=ParameterType.PARAMETER_DOUBLE_ARRAY, double_array_value=value)
    return ParameterValue(type=ParameterType.PARAMETER_DOUBLE, double_value=value)


def _call(namespace: str, service: str, kind: Any, fields: dict[str, Any]) -> Any:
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
    return future.result()
