import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ultrasound_nodes.core.errors import FormatError
from ultrasound_nodes.core.geometry import rigid_matrix
from ultrasound_nodes.formats.pose_csv import read_pose_csv

HEADER = "x,y,z,qx,qy,qz,qw\n"
ROW = "10,20,30,0,0,0.6,0.8"
MATRIX = rigid_matrix((10, 20, 30), (0, 0, 0.6, 0.8))


def joined(numbers, separator=","):
    return separator.join(map(str, np.ravel(numbers)))


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("poses") / "poses.csv"

    def read(text, encoding="utf-8"):
        path.write_bytes(text if isinstance(text, bytes) else text.encode(encoding))
        return [row for row in read_pose_csv(path) if not row.is_gap]

    return read


@given(
    seed=st.integers(0, 999),
    is_matrix=st.booleans(),
    unit=st.sampled_from([("", 1), ("_mm", 1), (" (m)", 1000), (" [cm]", 10)]),
    time=st.sampled_from([("time", 1), ("t_ms", 1000), ("Timestamp (s)", 1)]),
    dialect=st.sampled_from([(",", "."), (";", ","), ("\t", "."), ("\t", ",")]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    end=st.sampled_from(["\n", "\r\n", "\r"]),
    title=st.sampled_from([[], ["Sweep 3"], ["# logged by the robot", ""]]),
    case=st.sampled_from([str, str.upper, str.title]),
    hidden=st.sampled_from(["", "NaN", "#N/A"]),
)
def test_a_table_gives_the_same_poses_however_it_was_saved(
    read, seed, is_matrix, unit, time, dialect, encoding, end, title, case, hidden
):
    random = np.random.default_rng(seed)
    positions, turns = random.uniform(-900, 900, (6, 3)), random.normal(size=(6, 4))
    turns /= np.linalg.norm(turns, axis=1, keepdims=True)
    truth = np.array([rigid_matrix(p, q) for p, q in zip(positions, turns, strict=True)])
    columns = {time[0]: np.arange(6) * 0.025 * time[1]}
    if is_matrix:
        columns |= {f"m{r}{c}": truth[:, r, c] for r in range(3) for c in range(3)}
    else:
        columns |= {f"q{axis}": turns[:, n] for n, axis in enumerate("xyzw")}
    shifts = ("m03", "m13", "m23") if is_matrix else "xyz"
    columns |= {name + unit[0]: positions[:, n] / unit[1] for n, name in enumerate(shifts)}
    names, lost = random.permutation(list(columns)).tolist(), seed % 6
    rows = [
        [
            hidden
            if n == lost and name != time[0]
            else f"{columns[name][n]:.9f}".replace(".", dialect[1])
            for name in names
        ]
        for n in range(6)
    ]
    lines = [*title, *map(dialect[0].join, [map(case, names), *rows])]
    found = read(end.join(lines) + end, encoding)
    assert [row.stamp_ns for row in found] == [n * 25_000_000 for n in range(6)]
    assert [row.pose.valid for row in found] == [n != lost for n in range(6)]
    seen = [row.pose.matrix for row in found if row.pose.valid]
    np.testing.assert_allclose(seen, np.delete(truth, lost, 0), atol=1e-5)


@given(st.lists(st.tuples(st.integers(0, 90), st.binary(max_size=3)), max_size=4))
def test_a_damaged_table_is_read_or_refused(read, edits):
    data = bytearray(f"t,{HEADER}0.1,{ROW}\n0.2,{ROW}\n0.3,{ROW}\n".encode())
    for place, other in edits:
        data[place : place + 2] = other
    try:
        assert any(row.pose.valid for row in read(bytes(data)))
    except FormatError as error:
        assert "poses.csv" in str(error)


@pytest.mark.parametrize(
    "text",
    [
        "Q0,Qx,Qy,Qz,Tx,Ty,Tz,Error\n0.8,0,0,0.6,10,20,30,0.1",
        "unit: m\n" + HEADER + "0.01,0.02,0.03,0,0,0.6,0.8",
        HEADER + "cm,cm,cm,,,,\n1,2,3,0,0,0.6,0.8",
        "t,x_cm,y_cm,z_cm,qx,qy,qz,qw\nms,cm,cm,cm,-,-,-,-\n5,1,2,3,0,0,0.6,0.8",
        "# timestamp tx ty tz qx qy qz qw\n1.5 " + ROW.replace(",", " "),
        joined([f"pose.position.{a}" for a in "xyz"] + [f"pose.orientation.{a}" for a in "xyzw"])
        + f"\n{ROW}",
        "r11,r12,r13,tx,r21,r22,r23,ty,r31,r32,r33,tz\n" + joined(MATRIX[:3]),
        joined([f"T{n}" for n in range(16)]) + "\n" + joined(MATRIX),
        joined(MATRIX[:3], " "),
        joined(MATRIX.T),
        "a.png," + joined(MATRIX),
    ],
)
def test_other_peoples_columns(read, text):
    (row,) = read(text)
    np.testing.assert_allclose(row.pose.matrix, MATRIX, atol=1e-9)


def test_ros_stamps_keep_every_digit(read):
    (row,) = read(f"header.stamp.sec,header.stamp.nanosec,{HEADER}1700000000,123456789,{ROW}")
    assert row.stamp_ns == 1_700_000_000_123_456_789


def test_trackers_ways_of_saying_hidden(read):
    rows = [f"OK,{ROW}", f"Missing,{ROW}", "OK" + ",-3.697314E28" * 7, "OK" + ",0" * 7, ",,,,,,,"]
    found = read(f"state,{HEADER}" + "\n".join(rows))
    assert [row.pose.valid for row in found] == [True, False, False, False, False]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (ROW, "no header"),
        (f"x,y,z,q0,q1,q2,q3\n{ROW}", "whether w is first or last"),
        ("x,y,z,rx,ry,rz\n10,20,30,1,2,3", "no position with a quaternion"),
        ("x_m,y_m,z_m,qx,qy,qz,qw\n400,200,100,0,0,0,1", "400 m from the origin"),
        (f"x_m,y_mm,z_m,qx,qy,qz,qw\n{ROW}", "different units"),
        (f"ref_x,{HEADER}1,{ROW}", "more than one pose"),
        (f"time,device time,{HEADER}1,2,{ROW}", "several time columns"),
        (f"{HEADER}{ROW}\n10,20,30,1,1,1,1", "Line 3 .* length is not 1"),
        (f"{HEADER}{ROW}\n10,20,30,0", "Line 3 .* 4 columns"),
        (f"{HEADER}10,5,20,5,30,5,0,0,0,1", "semicolons"),
        (f"{HEADER}{ROW}\n10,2O,30,0,0,0,1", "'2O', which is not a number"),
        (joined(MATRIX[:3] * 2), "not a rotation and a shift"),
        (HEADER + ",,,,,,", "holds no pose"),
        (HEADER, "holds no pose"),
        ("", "holds no poses"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_refused(read, text, message):
    with pytest.raises(FormatError, match=message):
        read(text)
