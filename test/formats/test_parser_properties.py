"""Damaged input gives a result or an UltrasoundError, and sound input comes back as it went in.

The serial decoders' and OpenIGTLink's properties are tested in devices/.
"""

import contextlib
import gzip
import os
import random
import re

import numpy as np
import pytest
from PIL import Image
from support.samples import NAMES, read, sample
from support.scans import plus_xml, rigid
from support.screens import write_cine

from ultrasound_nodes import Rig, UltrasoundError, load_rig
from ultrasound_nodes.core.grid import Grid
from ultrasound_nodes.core.images import ImageInfo
from ultrasound_nodes.core.plugins import create_plugin
from ultrasound_nodes.core.poses import Pose
from ultrasound_nodes.core.settings import declared_settings
from ultrasound_nodes.core.volume import Volume
from ultrasound_nodes.devices.video.presets import parse_preset
from ultrasound_nodes.formats import sequence_extras as extras
from ultrasound_nodes.formats.dicom_cine import DicomCine
from ultrasound_nodes.formats.image_folder import read_picture
from ultrasound_nodes.formats.rig_file import write_rig_file
from ultrasound_nodes.formats.sequence import SequenceFile
from ultrasound_nodes.formats.sequence_writer import write_sequence
from ultrasound_nodes.formats.transform_chain import Link, TransformGraph
from ultrasound_nodes.formats.volume_file import write_volume
from ultrasound_nodes.formats.volume_reader import read_volume, series_size
from ultrasound_nodes.rig.sections import SECTIONS

ROUNDS = int(os.environ.get("MUTATION_ROUNDS", "60"))
WORDS = (
    *("", "0", "-1", "0.5", "nan", "inf", "-inf", "1e308", "1e-320", "9" * 30, "9" * 5000, "1,5"),
    *("\0", "\n", " ", "é", "²", "~x", "[", "{a: b}", "*a", '"', "&#0;", "<", "#", ";", "=", ":"),
)
pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def mutations(data, rounds=ROUNDS):
    """Words and numbers replaced, which gets further than noise does; and some noise."""
    chance = random.Random(0)
    for _ in range(rounds):
        changed = data
        for _ in range(chance.choice((1, 1, 2, 3))):
            pattern = chance.choice((rb"[-\d.]+", rb"[-\d.]+", rb"\w+", rb".+\n", rb"(?s)."))
            spans = [match.span() for match in re.finditer(pattern, changed)] or [(0, 0)]
            start, end = chance.choice(spans)
            other = changed[slice(*chance.choice(spans))]
            word = chance.choice(WORDS).encode()
            part = chance.choice((word, word, other, chance.randbytes(1)))
            changed = changed[:start] + part + changed[end:]
        yield changed


def with_noise(data, within):
    """For binary headers, whose fields must stay in their places."""
    chance = random.Random(0)
    for _ in range(ROUNDS):
        changed = bytearray(data)
        for _ in range(3):
            changed[chance.randrange(min(within, len(data)))] = chance.choice((0, 1, 127, 255))
        yield bytes(changed[: chance.choice((None, None, None, chance.randrange(len(data))))])


def assert_read_or_refused(parse, inputs):
    outcomes = set()
    for given in inputs:
        try:
            parse(given)
            outcomes.add("read")
        except UltrasoundError:
            outcomes.add("refused")
    # Otherwise the damage missed the parser, or never got past its first check.
    assert outcomes == {"read", "refused"}


def through(path, reader):
    def parse(data):
        path.write_bytes(data)
        reader(path)

    return parse


def random_volume(seed):
    chance = np.random.default_rng(seed)
    voxels = chance.integers(0, 256, chance.integers(2, 6, 3), np.uint8)
    origin, spacing = chance.integers(-999, 999, 3) / 8, chance.integers(1, 99, 3) / 8
    grid = Grid(tuple(origin.tolist()), tuple(spacing.tolist()), voxels.shape[::-1])
    return Volume.from_arrays(grid, voxels, np.ones(voxels.shape, np.float32))


@pytest.mark.parametrize("name", NAMES)
def test_damaged_text(tmp_path, name):
    text, data = sample(tmp_path, name)
    damaged = (header + data for header in mutations(text.encode()))
    assert_read_or_refused(through(tmp_path / name, lambda path: read(name, path)), damaged)


@pytest.mark.parametrize("suffix", [".mha", ".nrrd", ".nii", ".nii.gz"])
def test_volumes(tmp_path, suffix):
    path = tmp_path / f"a{suffix}"
    for volume in map(random_volume, range(5)):
        write_volume(volume, path)
        assert read_volume(path).grid == volume.grid
        np.testing.assert_array_equal(read_volume(path).voxels, volume.voxels)
    data = path.read_bytes()
    damaged = {
        ".nii": lambda: with_noise(data, 348),
        ".nii.gz": lambda: [*with_noise(data, 999), gzip.compress(gzip.decompress(data))],
    }.get(suffix, lambda: mutations(data))()
    assert_read_or_refused(through(path, lambda p: series_size(p) or read_volume(p)), damaged)


@pytest.mark.parametrize("suffix", [".png", ".tif", ".bmp", ".jpg"])
def test_damaged_pictures(tmp_path, suffix):
    path = tmp_path / f"a{suffix}"
    Image.fromarray(random_volume(0).voxels[0]).save(path)
    data = path.read_bytes()
    assert_read_or_refused(through(path, read_picture), [data, *with_noise(data, 200)])


def test_damaged_dicom(tmp_path):
    path = write_cine(tmp_path / "a.dcm", random_volume(0).voxels, CineRate=25)
    parse = through(path, lambda path: list(DicomCine(path).pixels()))
    assert_read_or_refused(parse, with_noise(path.read_bytes(), 999))


def test_damaged_fields_of_a_converted_sequence(tmp_path):
    text, data = sample(tmp_path, "scan.mha")
    fields = (
        f"Seq_Frame0001_{extras.GEOMETRY} = {extras.encode_geometry(ImageInfo(0, (4, 5)))}\n"
        f"Seq_Frame0001_{extras.POSE} = {extras.encode_pose(Pose((1, 2, 3), (0, 0, 0, 1)))}\n"
        f"{extras.SETTING_PREFIX}compounding.spacing_mm = [0.5]\n{extras.SWEEP} = 1\n"
    )
    parse = through(tmp_path / "scan.mha", lambda path: read("scan.mha", path))
    assert_read_or_refused(parse, (f + text.encode() + data for f in mutations(fields.encode())))


@pytest.mark.parametrize(
    ("parse", "text"),
    [
        (parse_preset, "40 mm.png region 1 2 30 40 spacing 0.08 0.09 face 15 2"),
        (
            lambda text: TransformGraph([Link.from_text(text)]).require_chain("B", "A"),
            Link("A", "B", rigid((1, 2, 3), (4, 5, 6))).as_text(),
        ),
        (lambda text: create_plugin("hole_filler", text, {}), "sticks:max_length=7:count=2"),
    ],
    ids=["depth", "transform", "plugin"],
)
def test_damaged_phrases(parse, text):
    assert_read_or_refused(parse, (m.decode(errors="replace") for m in mutations(text.encode())))


def test_any_setting_that_is_accepted_survives_a_rig_file(tmp_path):
    rig = Rig()
    values = (*WORDS, 1, 2.5, True, None, [], [1, 2.5], ["a", ["b"]], {"a": 1}, 10**400)
    for node, section in SECTIONS.items():
        for name in declared_settings(section).keys() - {"fixed_transforms"}:
            for value in random.Random(name).sample(values, 8):
                with contextlib.suppress(UltrasoundError):
                    rig = rig.updated({f"{node}.{name}": value})
    write_rig_file(tmp_path / "a.yaml", dict(rig.sections))
    assert sum(map(len, rig.sections.values())) > 50
    assert load_rig(tmp_path / "a.yaml") == rig


@pytest.mark.parametrize("seed", range(3))
def test_numbers_come_back_exactly(tmp_path, seed):
    chance = np.random.default_rng(seed)
    numbers = chance.normal(size=(3, 3)) * 10.0 ** chance.integers(-3, 4)
    matrices = np.array([rigid(chance.normal(size=3), row) for row in numbers])
    stamps_ns = np.cumsum(chance.integers(1, 99, 3) * 10**6).tolist()

    def written(name, lines):
        (tmp_path / name).write_text("\n".join(lines))
        return read(name, tmp_path / name)

    def words(values, separator=" "):
        return separator.join(map(repr, np.ravel(values).tolist()))

    for suffix in (".mha", ".nrrd"):
        write_sequence(tmp_path / f"a{suffix}", stamps_ns, [Link("A", "B", matrices)])
        file = SequenceFile(tmp_path / f"a{suffix}")
        assert (file.stamps_ns, file.links[0].matrices.tolist()) == (stamps_ns, matrices.tolist())

    links = [
        Link.from_text(Link(f"F{n}", f"F{n + 1}", m).as_text()) for n, m in enumerate(matrices)
    ]
    product = matrices[2] @ matrices[1] @ matrices[0]
    np.testing.assert_allclose(
        TransformGraph(links).chain("F3", "F0") @ product, np.eye(4), atol=1e-9
    )
    sections, _ = written("plus.xml", [plus_xml(transforms={("Image", "Probe"): product})])
    assert sections["calibration"]["image_to_probe"] == tuple(product.ravel())

    rows = [
        f"{stamp},{words(row, ',')},0,0,0,1" for stamp, row in zip(stamps_ns, numbers, strict=True)
    ]
    poses = written("poses.csv", ["time_ns,x,y,z,qx,qy,qz,qw", *rows])
    assert poses == list(zip(stamps_ns, (Pose(row, (0, 0, 0, 1)) for row in numbers), strict=True))
    stamps, values = written("signal.csv", ["time_ns,ppg,a,b,c,d,e,f", *rows])
    assert (stamps, values) == (stamps_ns, pytest.approx(numbers[:, 0].tolist()))

    corners = (f"vertex {words(row)}" for row in numbers)
    facet = ["solid", "facet", "outer loop", *corners, "endloop", "endfacet", "endsolid"]
    assert written("skin.stl", facet) == [numbers.tolist()]

    counts = chance.integers(-999, 999, 5).astype("<i2")
    (tmp_path / "a.dat").write_bytes(counts.tobytes())
    assert written("record.hea", ["a 1 100 5", "a.dat 16 4"])[1] == (counts / 4).tolist()

    spacing = abs(numbers[0, :2]).tolist()
    assert parse_preset(f"a b.png spacing {words(spacing)}") == ("a b.png", {"spacing": spacing})
