"""Pixel spacing and masks, laid over what a source says of its images."""

from dataclasses import dataclass, replace

from ..core.images import ImageInfo
from ..core.settings import setting

# Where an image's x and y point, in PLUS's terms: Marked or Unmarked side, and Far or Near.
ORIENTATIONS = ("mf", "mn", "uf", "un")


@dataclass(frozen=True)
class ImageGeometry:
    pixel_spacing_mm: tuple[float, ...] = setting(
        (), "Pixel size along x and y, in place of the source's.", unit="mm", low=1e-4, lengths=(2,)
    )
    clip_rectangle: tuple[int, ...] = setting(
        (),
        "x, y, width and height of the part to use.",
        unit="px",
        low=-1e6,
        high=1e6,
        lengths=(4,),
    )
    fan_angles_deg: tuple[float, ...] = setting(
        (),
        "The edges of a fan mask, from straight down, positive towards +x.",
        unit="deg",
        low=-180,
        high=180,
        lengths=(2,),
    )
    fan_origin_px: tuple[float, ...] = setting((), "The fan's apex.", unit="px", lengths=(2,))
    fan_radii_px: tuple[float, ...] = setting(
        (), "The fan's inner and outer radius.", unit="px", low=0, lengths=(2,)
    )

    def applied_to(self, info: ImageInfo) -> ImageInfo:
        """`info`, with what is set here in place of what the source said."""
        source = info.region
        region = replace(
            source,
            rectangle=self.clip_rectangle or source.rectangle,
            fan_angles_deg=self.fan_angles_deg or source.fan_angles_deg,
            fan_origin_px=self.fan_origin_px or source.fan_origin_px,
            fan_radii_px=self.fan_radii_px or source.fan_radii_px,
        )
        spacing_mm = self.pixel_spacing_mm or info.pixel_spacing_mm
        return replace(info, region=region, pixel_spacing_mm=spacing_mm)
