"""Scanner screens, videos, cines and pose tables with a known truth."""

import time

import numpy as np
from PIL import Image, ImageDraw

from ultrasound_nodes.core.region import Region, region_mask

SHAPE = (240, 320)
LABEL = (2, 100, 50, 16)
PROBE_WIDTH_MM = 30
# Across from the middle of the probe's face, and down from it.
WIRE_MM = (8.0, 15.0)


class Unpaced:
    """A clock that never makes a source wait."""

    now_ns = staticmethod(time.time_ns)

    def sleep_until(self, time_ns):
        pass


def screen(region, seed=0, label="4.0 cm", background=0):
    """RGB speckle in `region`, among text, a ruler, a grey bar and a colour bar."""
    picture = Image.new("RGB", SHAPE[::-1], (background,) * 3)
    draw = ImageDraw.Draw(picture)
    draw.text((4, 2), f"GENERAL  L12-5  MI 0.9   10:42:{seed:02}", fill="white")
    draw.text((LABEL[0] + 2, LABEL[1] + 2), label, fill="white")
    for y in range(30, 220, 20):
        draw.line((292, y, 297, y), fill="white", width=2)
    for y in range(80):
        draw.line((304, 30 + y, 316, 30 + y), fill=(255 - 3 * y,) * 3)
        draw.line((304, 130 + y, 316, 130 + y), fill=(255 - 3 * y, 0, 3 * y))
    pixels = np.array(picture)
    mask = region_mask(region, SHAPE, (0, 0))
    speckle = np.random.default_rng(seed).rayleigh(35, SHAPE).clip(0, 150) + background
    pixels[mask] = speckle[mask][:, None]
    return pixels


def linear_region(spacing_mm):
    """The probe's face stays at (159.5, 30), as on a scanner that zooms about it."""
    width = round(PROBE_WIDTH_MM / spacing_mm)
    return Region((160 - width // 2, 30, width, 190))


def wire_screen(spacing_mm, seed, label=None):
    pixels = screen(linear_region(spacing_mm), seed, label or f"{19 * spacing_mm:.1f} cm")
    y, x = np.indices(SHAPE)
    x_mm, y_mm = (x - 159.5) * spacing_mm, (y - 30) * spacing_mm
    pixels[np.hypot(x_mm - WIRE_MM[0], y_mm - WIRE_MM[1]) < 1.5] = 255
    return pixels


def write_video(path, frames, rate_hz=20):
    """Without loss."""
    import cv2

    size = frames[0].shape[1::-1]
    writer = cv2.VideoWriter(str(path), cv2.VideoWriter_fourcc(*"FFV1"), rate_hz, size)
    for pixels in frames:
        writer.write(np.ascontiguousarray(pixels[..., ::-1]))
    writer.release()
    return path


def tissue_region(rectangle, spacing_mm, **tags):
    from pydicom import Dataset

    region, (x, y, width, height) = Dataset(), rectangle
    region.update(
        {
            "RegionSpatialFormat": 1,
            "RegionDataType": 1,
            "RegionLocationMinX0": x,
            "RegionLocationMinY0": y,
            "RegionLocationMaxX1": x + width - 1,
            "RegionLocationMaxY1": y + height - 1,
            "PhysicalUnitsXDirection": 3,
            "PhysicalUnitsYDirection": 3,
            "PhysicalDeltaX": spacing_mm[0] / 10,
            "PhysicalDeltaY": spacing_mm[1] / 10,
        }
        | tags
    )
    return region


def write_cine(path, frames, kind=None, jpegs=None, **tags):
    from pydicom import Dataset, encaps, uid

    frames, cine = np.asarray(frames), Dataset()
    cine.SOPClassUID = uid.UltrasoundMultiFrameImageStorage
    cine.PatientName, cine.PatientID = "Secret^Sam", "Secret123"
    kind = kind or ("RGB" if frames.ndim == 4 else "MONOCHROME2")
    cine.set_pixel_data(frames, kind, 8 * frames.itemsize)
    if jpegs:
        cine.file_meta.TransferSyntaxUID = uid.JPEGBaseline8Bit
        cine.PhotometricInterpretation = "YBR_FULL_422"
        cine.PixelData = encaps.encapsulate(jpegs)
        cine["PixelData"].VR = "OB"
    cine.update(tags)
    cine.save_as(path, enforce_file_format=True)
    return path


def write_poses(path, times_s):
    """The probe moves along z at 10 mm/s."""
    rows = [f"{time_s:.4f},100,50,{10 * time_s:.3f},0,0,0,1\n" for time_s in times_s]
    path.write_text("time_s,x,y,z,qx,qy,qz,qw\n" + "".join(rows))
    return path


def bright_centre_mm(placement, pixels):
    rows, columns = np.nonzero((pixels > 240) & placement.mask)
    return (placement.pixel_to_reference @ (columns.mean(), rows.mean(), 0, 1))[:3]
