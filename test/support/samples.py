"""A small, clean file of every format that we read, and what its reader makes of it."""

import numpy as np

from support.scans import plus_xml, small_scan, write_sequence_file
from ultrasound_nodes import load_rig
from ultrasound_nodes.formats.pose_csv import read_pose_csv
from ultrasound_nodes.formats.sequence import SequenceFile
from ultrasound_nodes.formats.sequence_poses import SequencePoses
from ultrasound_nodes.formats.signal_files import read_signal
from ultrasound_nodes.formats.stl import read_stl
from ultrasound_nodes.offline.sequence_settings import stored_rig

PIXELS, FIELDS = small_scan(3)
PIXELS = PIXELS[:, :4, :5].copy()
PIXELS[0, 0, :2] = ord("\n")
TEXTS = {
    "rig.yaml": """\
tracker:
  ros__parameters:
    plugin: playback
us_image:
  ros__parameters:
    drop_frozen: false
    pixel_spacing_mm: [0.25, 0.5]
compounding:
  ros__parameters:
    spacing_mm: 0.5
    method: trilinear
    mode: maximum
    fill: [sticks]
    sticks:
      max_length: 5
""",
    "plus.xml": plus_xml(
        'OutputSpacing="0.5 0.5 1.0" Interpolation="LINEAR" FillHoles="ON"',
        '<HoleFilling><HoleFillingElement Type="NEAREST_NEIGHBOR" Size="5"/></HoleFilling>',
    ).replace(
        "</PlusConfiguration>",
        '<ScanConversion TransducerGeometry="CURVILINEAR" RadiusStartMm="9.5" RadiusStopMm="60"/>'
        '<PhantomDefinition><Landmark Position="1.5 2 3"/></PhantomDefinition></PlusConfiguration>',
    ),
    "signal.csv": "time_s,pulse\n0.010,1.5\n0.020,2.0\n0.030,-3.25\n",
    "poses.csv": "time_s,x,y,z,qx,qy,qz,qw\n"
    "0.010,10.5,20.0,30,0,0,0.6,0.8\n0.020,11.5,20,30,0,0,0,1\n",
    "record.hea": "record 2 62.5 3\n"
    "record.dat 16 2.5/mV 12 0 0 0 0 II\nrecord.dat 16 0.5/mV 12 0 0 0 0 Pleth\n",
    "skin.stl": "solid skin\nfacet normal 0 0 1\nouter loop\nvertex 0.5 0 0\nvertex 1.0 0 0\n"
    "vertex 0 1.5 -2.5\nendloop\nendfacet\nendsolid skin\n",
}
SEQUENCES = ("scan.mha", "scan.nrrd", "scan.mhd", "scan.nhdr")
NAMES = (*TEXTS, *SEQUENCES)


def sample(folder, name):
    """Its text, and the bytes that follow. Any data file is written into `folder`."""
    if name == "record.hea":
        (folder / "record.dat").write_bytes(np.arange(6, dtype="<i2").tobytes())
    if name in TEXTS:
        return TEXTS[name], b""
    data = write_sequence_file(folder / name, PIXELS, FIELDS).read_bytes()
    (folder / name).unlink()
    pixels = PIXELS.tobytes() if name.endswith((".mha", ".nrrd")) else b""
    return data.removesuffix(pixels).decode(), pixels


def read(name, path):
    """A value that compares equal for equal content."""
    if name in SEQUENCES:
        file = SequenceFile(path)
        poses = [(p.stamp_ns, p.pose) for p in SequencePoses.of(file, (), "").poses("Probe")]
        return file.infos(), poses, [p.tolist() for p in file.pixels()], stored_rig(file)
    if name in ("rig.yaml", "plus.xml"):
        sections = load_rig(path).sections
        # Frames' names ignore case.
        links = sections.get("tracker", {}).pop("fixed_transforms", ())
        return sections, [link.lower() for link in links]
    if name == "poses.csv":
        return [(row.stamp_ns, row.pose) for row in read_pose_csv(path) if not row.is_blank]
    if name == "skin.stl":
        return read_stl(path).tolist()
    signal = read_signal(path, "ppg")
    return signal.stamps_ns.tolist(), signal.values.tolist()
