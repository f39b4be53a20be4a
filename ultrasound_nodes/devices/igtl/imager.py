"""Images from a PlusServer, or any other OpenIGTLink server."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...core import drops
from ...core.clock import Clock
from ...core.errors import FormatError
from ...core.images import Image, ImageInfo, flipped
from ...core.settings import setting
from ..depth import anchored
from ..image_geometry import ORIENTATIONS
from ..reconnect import Trouble, reconnecting
from ..settings import ImagerSettings
from .client import MOST_NAMES, PATIENCE_NS, IgtlClient, listed
from .contents import image_in
from .framing import NAME_LENGTH


@dataclass(frozen=True)
class IgtlImager(IgtlClient):
    """IMAGE messages from an OpenIGTLink server, such as PLUS's."""

    image_name: str = setting(
        "", "The images' device name, such as Image_Reference. By default, the first that comes."
    )
    orientation: str = setting(
        "mf", "How the server's images lie, in PLUS's terms.", choices=ORIENTATIONS
    )
    face_mm: tuple[float, ...] = setting(
        (),
        "Where the middle of the probe's face lay from pixel (0, 0) at the calibrated depth. Set "
        "it to change depth under image_to_probe_rigid; by default, pixel (0, 0) stays in place.",
        unit="mm",
        lengths=(2,),
    )
    face_px: tuple[float, ...] = setting(
        (),
        "With face_mm: the pixel that shows that point at every depth, in MF orientation. By "
        "default, the middle of the top edge.",
        unit="px",
        lengths=(2,),
    )
    is_live = True

    def images(self, node: ImagerSettings, clock: Clock) -> Iterator[Image | Trouble | str]:
        name = self.image_name

        def connection() -> Iterator[Image | Trouble | str]:
            # The choice outlasts a connection, so that a sweep never changes streams.
            nonlocal name
            seen: set[str] = set()
            spacing_mm: tuple[float, ...] = (0.0, 0.0)
            heard_ns = clock.now_ns()
            for message in self.receive(("IMAGE",)):
                is_image = message.type == "IMAGE"
                if is_image and len(seen) < MOST_NAMES:
                    seen.add(message.name)
                if not is_image or (name and name[:NAME_LENGTH].lower() != message.name.lower()):
                    if clock.now_ns() - heard_ns > PATIENCE_NS:
                        yield Trouble(self._missing(name, seen))
                    continue
                heard_ns = clock.now_ns()
                stamp_ns = self.stamp_ns(message, clock)
                try:
                    pixels, stated_mm = image_in(message)
                except FormatError as problem:
                    yield drops.INVALID_IMAGE
                    yield Trouble(f"The image '{message.name}' was left out: {problem}.")
                    continue
                name = name or message.name
                # The spacing comes folded into a float32 pose, so it wobbles as the probe turns.
                if not np.allclose(stated_mm, spacing_mm, rtol=3e-5, atol=0):
                    spacing_mm = stated_mm
                info = ImageInfo(stamp_ns, pixels.shape[:2], spacing_mm)
                yield Image(self._anchored(info), flipped(pixels, self.orientation))

        return reconnecting(self.label, connection)

    def _anchored(self, info: ImageInfo) -> ImageInfo:
        """Only on request: PLUS's own poses of the image already follow a change of depth."""
        if not self.face_mm or not min(info.pixel_spacing_mm) > 0:
            return info
        return anchored(info, self.face_px or ((info.shape[1] - 1) / 2, 0), self.face_mm)

    def _missing(self, name: str, seen: set[str]) -> str:
        wanted = f"called '{name}' " if name else ""
        return (
            f"No image {wanted}comes from {self.label}. Seen: {listed(seen)}. "
            "Check openigtlink.image_name, the scanner, and what the server is set to send."
        )
