"""Real node processes, and a real rclpy node to talk to them."""

import contextlib
import os
import signal
import subprocess
import sys
import time

import psutil
import rclpy
from rclpy.executors import SingleThreadedExecutor

from ultrasound_nodes.nodes.conversion import filled, message_class, qos_of


class Graph:
    """Everything lives in a namespace of its own, and is stopped by `close`."""

    def __init__(self, folder):
        self.folder = folder
        self.namespace = f"/test_{os.urandom(4).hex()}"
        self._context = rclpy.Context()
        rclpy.init(args=[], context=self._context)
        self.node = rclpy.create_node("probe", namespace=self.namespace, context=self._context)
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self.node)
        self._processes = []
        (folder / "log.txt").touch()

    def start(self, arguments):
        with (self.folder / "log.txt").open("a") as log:
            process = subprocess.Popen(
                arguments, stdout=log, stderr=log, cwd=self.folder, start_new_session=True
            )
        self._processes.append(process)
        return process

    def start_node(self, name, file=None, **parameters):
        arguments = ["--ros-args", "-r", f"__ns:={self.namespace}"]
        arguments += ["--params-file", str(file)] if file else []
        for key, value in parameters.items():
            arguments += ["-p", f"{key}:={value}"]
        return self.start([sys.executable, "-m", f"ultrasound_nodes.nodes.{name}", *arguments])

    @staticmethod
    def child(rig, name):
        """The process of that node under `ultrasound run`, or None."""
        for child in psutil.Process(rig.pid).children():
            with contextlib.suppress(psutil.Error):
                if f"ultrasound_nodes.nodes.{name}" in child.cmdline():
                    return child
        return None

    @property
    def log(self):
        return (self.folder / "log.txt").read_text()

    def collect(self, topic):
        received = []
        self.node.create_subscription(
            message_class(topic), topic.name, received.append, qos_of(topic)
        )
        return received

    def publisher(self, topic, *, readers=1, best_effort=False):
        qos = qos_of(topic, best_effort=best_effort)
        publisher = self.node.create_publisher(message_class(topic), topic.name, qos)
        self.wait_until(lambda: publisher.get_subscription_count() >= readers)
        return lambda sent: publisher.publish(
            sent if isinstance(sent, bytes) else filled(message_class(topic)(), sent)
        )

    def call(self, service_type, name, **fields):
        client = self.node.create_client(service_type, name)
        self.wait_until(client.service_is_ready)
        future = client.call_async(service_type.Request(**fields))
        self.wait_until(future.done)
        self.node.destroy_client(client)
        return future.result()

    def wait_until(self, condition, timeout_s=120):
        deadline = time.monotonic() + timeout_s
        while not condition():
            assert time.monotonic() < deadline and "Traceback" not in self.log, self.log
            self._executor.spin_once(0.02)

    def interrupt(self, process):
        """Ctrl-C, as a terminal sends it. Gives the exit status."""
        os.killpg(process.pid, signal.SIGINT)
        return process.wait(timeout=120)

    def close(self):
        for process in self._processes:
            if process.poll() is None:
                self.interrupt(process)
        self._executor.shutdown()
        self.node.destroy_node()
        rclpy.shutdown(context=self._context)
