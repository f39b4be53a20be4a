"""Two network namespaces joined by a cable, as two machines that reach nothing else."""

import contextlib
import json
import os
import subprocess

import pytest

ADDRESSES = ("10.77.0.1", "10.77.0.2")


class Host:
    """A process holds the namespace, so nothing is left behind even if the test is killed."""

    def __init__(self, stack, *launcher):
        self._holder = stack.enter_context(
            subprocess.Popen(
                [*launcher, "sh", "-c", "echo made; exec cat"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
            )
        )
        if not self._holder.stdout.readline():
            reason = "this system does not let the tests make network namespaces"
            (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
        self.pid = self._holder.pid

    def command(self, *arguments):
        enter = ["nsenter", "--target", self.pid, "--user", "--net", "--preserve-credentials"]
        return list(map(str, [*enter, *arguments]))

    def ip(self, words):
        return subprocess.check_output(self.command("ip", *words.split()), text=True)

    @property
    def bytes_received(self):
        (link,) = json.loads(self.ip("-json -stats link show cable"))
        return link["stats64"]["rx"]["bytes"]


@contextlib.contextmanager
def two_hosts():
    with contextlib.ExitStack() as stack:
        first = Host(stack, "unshare", "--map-root-user", "--net")
        second = Host(stack, *first.command("unshare", "--net"))
        first.ip(f"link add cable type veth peer name cable netns {second.pid}")
        for host, address in zip((first, second), ADDRESSES, strict=True):
            host.ip(f"address add {address}/24 dev cable")
            host.ip("link set lo up")
            host.ip("link set cable up")
        yield first, second


def environment():
    """DDS as on a lab network. Shared memory is off, since it would bypass the cable."""
    own = {name: value for name, value in os.environ.items() if not name.startswith("FASTDDS_")}
    return own | {"ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET", "FASTDDS_BUILTIN_TRANSPORTS": "UDPv4"}
