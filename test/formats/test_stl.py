import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from ultrasound_nodes.core.errors import FormatError
from ultrasound_nodes.formats import stl
from ultrasound_nodes.formats.stl import read_stl

MESH = np.arange(18.0).reshape(2, 3, 3) - 4.5
MESHES = arrays(
    float,
    st.tuples(st.integers(1, 4), st.just(3), st.just(3)),
    elements=st.floats(-1e4, 1e4, width=32),
)


def as_binary(triangles, title="skin", claimed=None):
    count = len(triangles) if claimed is None else claimed
    records = (bytes(12) + one.astype("<f4").tobytes() + bytes(2) for one in triangles)
    return title.encode().ljust(80) + count.to_bytes(4, "little") + b"".join(records)


def as_text(triangles, title="skin"):
    lines = [f"solid {title}"]
    for triangle in triangles.tolist():
        vertices = [f"  vertex {x} {y} {z}" for x, y, z in triangle]
        lines += ["facet normal 0 0 1", " outer loop", *vertices, " endloop", "endfacet"]
    return "\n".join([*lines, "endsolid"])


def as_ascii(triangles, title="skin"):
    return as_text(triangles, title).encode()


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("stl") / "skin.stl"

    def read_data(data):
        path.write_bytes(data)
        return read_stl(path)

    return read_data


@given(MESHES, st.sampled_from([as_binary, as_ascii]), st.sampled_from(["", "solid skin", "Büste"]))
def test_a_mesh_is_read_exactly(read, triangles, write, title):
    np.testing.assert_array_equal(read(write(triangles, title)), triangles, strict=True)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r", " \n\n\t"])
def test_text_is_read_as_editors_save_it(read, encoding, line_end):
    content = as_text(MESH, "Büste").upper().replace("\n", line_end)
    np.testing.assert_array_equal(read(content.encode(encoding)), MESH)


@pytest.mark.parametrize("write", [as_binary, as_ascii])
@pytest.mark.parametrize(("space", "signs"), [("RAS", (-1, -1, 1)), ("LPS", (1, 1, 1))])
def test_slicers_space_is_honoured(read, write, space, signs):
    np.testing.assert_array_equal(
        read(write(MESH, f"3D Slicer output. SPACE={space}")), MESH * signs
    )


def test_several_solids_are_one_mesh(read):
    np.testing.assert_array_equal(read(as_ascii(MESH[:1]) + b"\n" + as_ascii(MESH[1:])), MESH)


def test_normals_and_padding_do_not_matter(read):
    np.testing.assert_array_equal(read(as_ascii(MESH).replace(b"0 0 1", b"nan -1.#IND 0")), MESH)
    np.testing.assert_array_equal(read(as_binary(MESH, "solid") + b"\r\n"), MESH)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "empty"),
        (as_binary(MESH[:0]), "no triangles"),
        (as_ascii(MESH[:0]), "no triangles"),
        (as_binary(MESH * np.nan), "not finite"),
        (as_ascii(MESH * np.inf), "not finite"),
        (as_binary(MESH, claimed=2**32 - 1), "claims 4294967295 triangles but holds 2"),
        (as_binary(MESH, "solid", claimed=1), "claims 1 triangles but holds 2"),
        (as_ascii(MESH).replace(b"13.5", b"13;5").replace(b"12.5", b"12;5"), "line 9.*numbers"),
        (as_ascii(MESH).replace(b"endloop", b"vertex 1 2 3 endloop"), "line 2.*three vertices"),
        (b"v 1.0 2.0 3.0\n" * 20, "not an STL"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_file_is_refused_with_its_cause(read, data, message):
    with pytest.raises(FormatError, match=message):
        read(data)


def test_an_oversized_file_is_refused(read, monkeypatch):
    monkeypatch.setattr(stl, "MOST_BYTES", 150)
    with pytest.raises(FormatError, match="too large"):
        read(as_binary(MESH))


@given(st.sampled_from([as_binary, as_ascii]), st.floats(0, 1))
def test_a_file_cut_anywhere_is_refused(read, write, part):
    data = write(MESH, "solid")
    with pytest.raises(FormatError):
        read(data[: round(part * (len(data) - 1))])


@given(st.sampled_from([as_binary, as_ascii]), st.integers(0, 280), st.binary(max_size=3))
def test_a_garbled_file_is_read_whole_or_refused(read, write, position, junk):
    data = write(MESH)
    try:
        triangles = read(data[:position] + junk + data[position + 1 :])
    except FormatError:
        return
    assert triangles.shape == MESH.shape
    assert np.isfinite(triangles).all()
