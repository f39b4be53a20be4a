"""Where the OpenIGTLink server listens, and what it sends."""

from dataclasses import dataclass

from ..core.settings import setting


@dataclass(frozen=True)
class IgtlServerSettings:
    igtl_port: int = setting(0, "The port. With 0, the node is not started.", low=0, high=65535)
    igtl_host: str = setting(
        "127.0.0.1",
        "The address to listen on. With 0.0.0.0, anyone who can reach this machine sees the scan.",
    )
