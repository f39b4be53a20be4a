"""Where the OpenIGTLink server listens, and what it sends."""

from dataclasses import dataclass

from ..core.settings import setting


@dataclass(frozen=True)
class IgtlServerSettings:
    igtl_port: int = setting(0, "The port. With 0, the node is not started.", low=0, high=65535)
