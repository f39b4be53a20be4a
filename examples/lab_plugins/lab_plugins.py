"""Two plugins for ultrasound_nodes, written against its public names alone."""

import socket
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ultrasound_nodes import Block, Clock, Pose, TrackedPose, Trouble, reconnecting, setting


@dataclass(frozen=True)
class TcpLines:
    """Poses as lines of text from a TCP port: "x y z qx qy qz qw" in mm, or "hidden"."""

    host: str = setting("127.0.0.1", "The machine that sends the lines.")
    port: int = setting(5005, "Its TCP port.", low=1, high=65535)
    timeout_s: float = setting(2.0, "Connect again after this much silence.", unit="s", low=0.1)

    def poses(self, node: Any, clock: Clock) -> Iterator[TrackedPose | Trouble]:
        frame = node.reference_frame or "Reference"
        return reconnecting(f"{self.host}:{self.port}", lambda: self._connection(frame, clock))

    def _connection(self, frame: str, clock: Clock) -> Iterator[TrackedPose | Trouble]:
        with (
            socket.create_connection((self.host, self.port), self.timeout_s) as connection,
            connection.makefile(errors="replace") as lines,
        ):
            for line in lines:
                # A line that was cut off may still look like seven numbers.
                if not line.endswith("\n"):
                    return
                try:
                    yield TrackedPose(clock.now_ns(), _pose(line), frame)
                except ValueError:
                    yield Trouble(f"{line[:60]!r} is not 7 numbers or 'hidden'. Check the sender.")


def _pose(line: str) -> Pose:
    if line.strip() == "hidden":
        # The invalid pose: no image is placed across it.
        return Pose()
    x, y, z, qx, qy, qz, qw = map(float, line.split())
    return Pose((x, y, z), (qx, qy, qz, qw))


@dataclass(frozen=True)
class Between:
    """The mean of the two voxels beside a hole along one axis, where both were measured."""

    axis: str = setting("z", "The axis that the probe moves along.", choices=("x", "y", "z"))
    reach = 1

    def fill(self, block: Block) -> None:
        before, after = self._shifted(block, -1), self._shifted(block, 1)
        known = block.holes & (block.weights[before] > 0) & (block.weights[after] > 0)
        total = block.voxels[before][known].astype(np.uint32) + block.voxels[after][known]
        block.filled[known] = (total + 1) // 2
        block.holes[known] = False

    def _shifted(self, block: Block, step: int) -> tuple[slice, ...]:
        """Picks from `voxels` and `weights`, which have a margin, what lies beside each voxel."""
        starts = [block.margin + step * (name == self.axis) for name in "zyx"]
        return tuple(slice(a, a + n) for a, n in zip(starts, block.holes.shape, strict=True))
