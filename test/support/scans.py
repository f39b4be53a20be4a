"""Small sweeps and sequence files, made without the package's writers."""

import gzip
import zlib

import numpy as np
from scipy.spatial.transform import Rotation

from ultrasound_nodes import ImageInfo, Placement, Region, Sweep

IMAGE_TO_PROBE = np.array([[0.2, 0.01, 0, 3], [0, 0.25, 0, -2], [0.02, 0, 0.2, 1], [0, 0, 0, 1.0]])


def rigid(rotation_vector=(0, 0, 0), position=(0, 0, 0)):
    matrix = np.eye(4)
    matrix[:3, :3] = Rotation.from_rotvec(rotation_vector).as_matrix()
    matrix[:3, 3] = position
    return matrix


def sweep_of(matrices, pixels, region=None):
    infos = [ImageInfo(n, p.shape, region=region or Region()) for n, p in enumerate(pixels)]
    return Sweep(list(map(Placement, infos, matrices)), lambda: pixels)


def random_sweep(seed, *, frames=6, shape=(45, 70), dtype=np.uint8, step_mm=1.0, region=None):
    """Tilted frames of noise that cross several bricks at 0.3 mm."""
    random = np.random.default_rng(seed)
    base = rigid(random.normal(size=3), random.normal(size=3) * 50)
    matrices = [
        base @ rigid(random.normal(size=3) * 0.03, (0, 0, n * step_mm)) @ IMAGE_TO_PROBE
        for n in range(frames)
    ]
    pixels = random.integers(0, np.iinfo(dtype).max, (frames, *shape), dtype, endpoint=True)
    return sweep_of(matrices, pixels, region)


def small_scan(frames=8):
    """Pixels, and the per-frame fields of a sequence file."""
    pixels = np.random.default_rng(0).integers(1, 256, (frames, 20, 30), np.uint8)
    reference = rigid((0.3, -0.2, 0.5), (10, 20, 30))
    fields = [
        {
            "ProbeToTrackerTransform": reference @ rigid((0.01 * n, 0, 0.1), (0.1 * n, 0, 0.4 * n)),
            "ProbeToTrackerTransformStatus": "OK",
            "ReferenceToTrackerTransform": reference,
            "Timestamp": 5 + 0.05 * n,
        }
        for n in range(frames)
    ]
    return pixels, fields


def _text(value):
    return " ".join(map(repr, np.ravel(value).tolist())) if not isinstance(value, str) else value


def write_sequence_file(path, pixels, fields, *, compressed=False, orientation="MF"):
    """MetaImage or NRRD by the ending. .mhd and .nhdr get a data file beside them."""
    frames, rows, columns, *channels = pixels.shape
    is_nrrd, detached = path.suffix in (".nrrd", ".nhdr"), path.suffix in (".mhd", ".nhdr")
    data_name = path.with_suffix(".raw").name
    sizes = f"{columns} {rows} {frames}"
    if is_nrrd:
        lines = [
            "NRRD0004",
            f"type: uint{8 * pixels.itemsize}",
            f"sizes: {channels[0]} {sizes}" if channels else f"sizes: {sizes}",
            f"kinds: {'vector ' * len(channels)}domain domain list",
            f"encoding: {'gzip' if compressed else 'raw'}",
            f"endian: {'big' if pixels.dtype.byteorder == '>' else 'little'}",
            f"ultrasound image orientation:={orientation}",
        ]
        ending = [f"data file: {data_name}"] if detached else [""]
    else:
        lines = [
            "NDims = 3",
            f"DimSize = {sizes}",
            f"CompressedData = {compressed}",
            f"BinaryDataByteOrderMSB = {pixels.dtype.byteorder == '>'}",
            f"ElementNumberOfChannels = {channels[0] if channels else 1}",
            f"ElementType = {'MET_UCHAR' if pixels.itemsize == 1 else 'MET_USHORT'}",
            f"UltrasoundImageOrientation = {orientation}",
        ]
        ending = [f"ElementDataFile = {data_name if detached else 'LOCAL'}"]
    lines += [
        f"Seq_Frame{n:04d}_{name}{':=' if is_nrrd else ' = '}{_text(value)}"
        for n, frame in enumerate(fields)
        for name, value in frame.items()
    ]
    data = pixels.tobytes()
    if compressed:
        data = gzip.compress(data) if is_nrrd else zlib.compress(data)
    path.write_bytes("\n".join([*lines, *ending, ""]).encode() + (b"" if detached else data))
    if detached:
        path.with_name(data_name).write_bytes(data)
    return path


def plus_xml(attributes='OutputSpacing="0.5 0.5 0.5"', inner="", transforms=None):
    transforms = {("Image", "Probe"): IMAGE_TO_PROBE} if transforms is None else transforms
    definitions = "\n".join(
        f'    <Transform From="{source}" To="{target}" Matrix="{_text(matrix)}" />'
        for (source, target), matrix in transforms.items()
    )
    return f"""<PlusConfiguration>
  <CoordinateDefinitions>
{definitions}
  </CoordinateDefinitions>
  <VolumeReconstruction {attributes}>{inner}</VolumeReconstruction>
</PlusConfiguration>
"""
