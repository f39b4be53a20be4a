import numpy as np
import pytest
import SimpleITK as sitk
from hypothesis import given
from hypothesis import strategies as st
from support.scans import small_scan, write_sequence_file

from ultrasound_nodes.core.errors import FormatError, UltrasoundError
from ultrasound_nodes.formats.sequence import SequenceFile
from ultrasound_nodes.formats.transform_chain import split_name

PIXELS, FIELDS = small_scan()


def read(path):
    return np.array(list(SequenceFile(path).pixels()))


@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.parametrize("suffix", [".mha", ".mhd", ".nrrd", ".nhdr"])
@pytest.mark.parametrize("dtype", ["u1", "<u2", ">u2"])
def test_every_container(tmp_path, suffix, compressed, dtype):
    pixels = (PIXELS.astype(int) * (1 if dtype == "u1" else 255)).astype(dtype)
    path = write_sequence_file(tmp_path / f"é a{suffix}", pixels, FIELDS, compressed=compressed)
    np.testing.assert_array_equal(read(path), pixels)
    file = SequenceFile(path)
    assert file.stamps_ns[:2] == [5_000_000_000, 5_050_000_000]
    np.testing.assert_array_equal(file.links[0].matrices[3], FIELDS[3]["ProbeToTrackerTransform"])


@pytest.mark.parametrize(
    ("orientation", "axes"), [("MFA", ()), ("UF", (2,)), ("MND", (1,)), ("un", (1, 2))]
)
def test_orientations_are_flipped_to_mf(tmp_path, orientation, axes):
    stored = np.flip(PIXELS, axes)
    path = write_sequence_file(tmp_path / "a.mha", stored, FIELDS, orientation=orientation)
    np.testing.assert_array_equal(read(path), PIXELS)


@pytest.mark.parametrize("suffix", [".mha", ".nrrd"])
def test_colour_becomes_luma(tmp_path, suffix):
    colour = np.stack([PIXELS, PIXELS // 2, 255 - PIXELS], axis=-1)
    path = write_sequence_file(tmp_path / f"a{suffix}", colour, FIELDS)
    np.testing.assert_allclose(read(path), colour @ (0.299, 0.587, 0.114), atol=1.1)


@pytest.mark.parametrize("name", ["SpinePhantomFreehand.igs.mha", "NwirePhantomFreehand.igs.nrrd"])
def test_real_files_read_as_in_itk(plus, name):
    other = sitk.ReadImage(str(plus / name.replace(".nrrd", ".mha")))
    np.testing.assert_array_equal(read(plus / name), sitk.GetArrayViewFromImage(other))


@pytest.mark.parametrize("suffix", [".mhd", ".nhdr"])
@pytest.mark.parametrize(
    "resave",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("utf-16-be"),
        lambda text: text.replace("\n", "\r\n").rstrip().encode(),
        lambda text: text.lower().encode(),
        lambda text: text.upper().replace("A.RAW", "a.raw").encode(),
    ],
)
def test_headers_as_editors_save_them(tmp_path, suffix, resave):
    path = write_sequence_file(tmp_path / f"a{suffix}", PIXELS, FIELDS)
    path.write_bytes(resave(path.read_text()))
    np.testing.assert_array_equal(read(path), PIXELS)
    names = [link.name.lower() for link in SequenceFile(path).links]
    assert names == ["probetotracker", "referencetotracker"]


@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.parametrize("suffix", [".mha", ".nrrd"])
@given(part=st.floats(0, 1))
def test_a_file_cut_anywhere_is_refused(tmp_path_factory, suffix, compressed, part):
    path = tmp_path_factory.getbasetemp() / f"cut{suffix}"
    data = write_sequence_file(path, PIXELS, FIELDS, compressed=compressed).read_bytes()
    path.write_bytes(data[: round(part * (len(data) - 1))])
    with pytest.raises(FormatError):
        read(path)


@pytest.mark.parametrize("suffix", [".mha", ".nrrd"])
@given(position=st.integers(0, 600), junk=st.binary(min_size=1, max_size=3))
def test_a_garbled_header_is_read_or_refused(tmp_path_factory, suffix, position, junk):
    path = tmp_path_factory.getbasetemp() / f"garbled{suffix}"
    data = write_sequence_file(path, PIXELS, FIELDS).read_bytes()
    path.write_bytes(data[:position] + junk + data[position + 1 :])
    try:
        file = SequenceFile(path)
        assert len(file.infos()) == len(read(path))
    except UltrasoundError as error:
        assert path.name in str(error)


def test_damaged_compressed_data_is_noticed(tmp_path):
    path = write_sequence_file(tmp_path / "a.mha", PIXELS, FIELDS, compressed=True)
    data = bytearray(path.read_bytes())
    data[-100] ^= 1
    path.write_bytes(data)
    with pytest.raises(FormatError, match="damaged"):
        read(path)


def test_a_data_file_outside_the_folder_is_refused(tmp_path):
    path = write_sequence_file(tmp_path / "a.mhd", PIXELS, FIELDS)
    (tmp_path / "inner").mkdir()
    (tmp_path / "inner/a.mhd").write_text(path.read_text().replace("a.raw", "../a.raw"))
    with pytest.raises(FormatError, match="outside its folder"):
        SequenceFile(tmp_path / "inner/a.mhd")


@pytest.mark.parametrize(
    ("name", "frames"),
    [
        ("TestToolToTracker", ("TestTool", "Tracker")),
        ("PHANTOMTOREFERENCE", ("PHANTOM", "REFERENCE")),
        ("probetotool", ("probe", "tool")),
        ("Stylus", None),
    ],
)
def test_transform_names(name, frames):
    assert split_name(name) == frames
