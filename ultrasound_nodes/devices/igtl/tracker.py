"""Poses from a PlusServer, or any other OpenIGTLink server."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass

from ...core.clock import Clock, to_ns
from ...core.errors import FormatError
from ...core.poses import TrackedPose
from ...core.settings import setting
from ..reconnect import Trouble, reconnecting
from ..settings import TrackerSettings
from .chains import ChainFollower
from .client import PATIENCE_NS, IgtlClient, listed
from .contents import POSE_TYPES, transforms_in
from .framing import pack_request


@dataclass(frozen=True)
class IgtlTracker(IgtlClient):
    """TRANSFORM, POSITION, TDATA or QTDATA messages from an OpenIGTLink server, such as PLUS's."""

    request: str = setting(
        "tdata",
        "The list of tools to ask for. With nothing, not a byte is sent to the server.",
        choices=("tdata", "qtdata", "nothing"),
    )
    request_interval_ms: int = setting(
        0, "The least time between two lists. PLUS needs 0.", unit="ms", low=0, high=10_000
    )
    max_skew_s: float = setting(
        0.005, "How far apart the stamps of one chain's transforms may be.", unit="s", low=0, high=1
    )

    def poses(self, node: TrackerSettings, clock: Clock) -> Iterator[TrackedPose | Trouble]:
        def follower() -> ChainFollower:
            return ChainFollower(node, to_ns(self.max_skew_s))

        follower()  # Refuses bad fixed transforms before there is a server.
        return reconnecting(self.label, lambda: self._follow(follower(), clock))

    def _greeting(self) -> bytes:
        if self.request == "nothing":
            return b""
        # PLUS sends header version 2, with statuses and full names, only after it has received one.
        # This one has no body, which a server that knows only version 1 would fail to skip.
        upgrade = pack_request("GET_STATUS", version=2)
        start = struct.pack(">i32x", self.request_interval_ms)
        return upgrade + pack_request(f"STT_{self.request.upper()}", start)

    def _follow(self, chains: ChainFollower, clock: Clock) -> Iterator[TrackedPose | Trouble]:
        heard_ns, left_out = clock.now_ns(), 0
        for message in self.receive(POSE_TYPES, self._greeting()):
            try:
                # An image's stamp tells of a moment in which PLUS had no transform to send.
                if message.type in POSE_TYPES or message.type == "IMAGE":
                    transforms = {} if message.type == "IMAGE" else transforms_in(message)
                    for pose in chains.add(message, transforms, self.stamp_ns(message, clock)):
                        heard_ns = clock.now_ns()
                        yield pose
            except FormatError as problem:
                heard_ns, left_out = clock.now_ns(), left_out + 1
                yield Trouble(
                    f"The {message.type} '{message.name}' was left out ({left_out} so far): "
                    f"{problem}."
                )
                continue
            if clock.now_ns() - heard_ns > PATIENCE_NS:
                yield Trouble(
                    f"No transform from {chains.probe} to {chains.reference} comes from "
                    f"{self.label}. Seen: {listed(chains.seen)}. Bring the markers into view, or "
                    "set tracker.probe_frame and tracker.reference_frame."
                )
