"""Running one node as a process."""

import gc
import os
import signal
import sys
import traceback
from collections.abc import Callable

import rclpy
from rclpy.signals import SignalHandlerOptions

from ..core.errors import REPORTED_ERRORS, SettingError, describe
from .base import SuiteNode
from .event_loop import EventLoop
from .exit_timer import exit_after
from .supervision import ERROR_PREFIX, supervisor_is_gone

_LONGEST_LEAVING_S = 4


def run_node(create: Callable[[], SuiteNode]) -> None:
    """Spin until the node has finished. SIGINT and SIGTERM let it wind down first."""
    signals: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda received, _: signals.append(received))
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    node, status = None, 0
    try:
        node = _created(create)
        _spin(node, lambda: bool(signals) or supervisor_is_gone())
    except REPORTED_ERRORS as error:
        print(ERROR_PREFIX + describe(error), file=sys.stderr)
        status = 2
    except Exception:
        traceback.print_exc()
        status = 1
    sys.stdout.flush()
    # All is saved by now. Fast DDS can deadlock when other nodes leave at the same moment.
    exit_after(_LONGEST_LEAVING_S, status)
    if node:
        node.destroy_node()
    rclpy.shutdown()
    # A source's thread may be blocked in its driver, and must not hold the process.
    os._exit(status)


def _created(create: Callable[[], SuiteNode]) -> SuiteNode:
    try:
        return create()
    except RuntimeError as error:
        if "doesn't have the security libraries" not in str(error):
            raise
        raise SettingError(
            "ROS_SECURITY_ENABLE is set, but this Fast DDS was built without security, as the PyPI "
            "wheels are. Use a ROS distribution."
        ) from None


def _spin(node: SuiteNode, should_stop: Callable[[], bool]) -> None:
    loop = EventLoop(node)
    # A full collection would otherwise go through all that was imported, and stall the node.
    gc.freeze()
    # A worker thread keeps a message waiting for this long, at each call that gives up the GIL.
    sys.setswitchinterval(0.001)
    try:
        loop.run(should_stop)
    finally:
        node.close()
        node.flush(timeout_s=0.3)
        loop.close()
