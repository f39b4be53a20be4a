"""Files as people and their programs save them give the clean result."""

import os
import re
import subprocess
import sys

import pytest
from support.samples import NAMES, SEQUENCES, TEXTS, read, sample

from ultrasound_nodes import UltrasoundError, load_rig

TABLES = ("signal.csv", "poses.csv")
HEADERS = ("scan.mhd", "scan.nhdr", "record.hea")


def commas(text):
    return re.sub(r"(?<=\d)\.(?=\d)", ",", text.replace(",", ";"))


def milliseconds(text):
    return re.sub(r"(?m)^0\.0(\d\d)", r"\1", text.replace("time_s", "Time [ms]"))


# The samples that a change suits, what it does to their text, and the encoding.
CHANGES = {
    "byte-order mark": (NAMES, str, "utf-8-sig"),
    "UTF-16": (NAMES, str, "utf-16"),
    "UTF-16 LE, unmarked": (NAMES, str, "utf-16-le"),
    "UTF-16 BE, unmarked": (NAMES, str, "utf-16-be"),
    "CRLF": (NAMES, lambda text: text.replace("\n", "\r\n"), "utf-8"),
    "CRLF in UTF-16": (NAMES, lambda text: text.replace("\n", "\r\n"), "utf-16"),
    "no last newline": ((*TEXTS, *HEADERS[:2]), str.rstrip, "utf-8"),
    "upper case": (NAMES, str.upper, "utf-8"),
    "lower case": (NAMES, str.lower, "utf-8"),
    "semicolons and decimal commas": (NAMES, commas, "utf-8"),
    "integers for floats": (NAMES, lambda text: re.sub(r"(\d)\.0\b", r"\1", text), "utf-8"),
    "title rows": (
        (*TABLES, "record.hea", "scan.mha", "scan.mhd"),
        lambda text: f"Étude de Zoë\nPatient 12\n\n{text}",
        "utf-8",
    ),
    "milliseconds": (TABLES, milliseconds, "utf-8"),
}


def saved(folder, name, change=str, encoding="utf-8", called=None):
    folder.mkdir(exist_ok=True)
    text, data = sample(folder, name)
    path = folder / (called or name)
    path.write_bytes(change(text).encode(encoding) + data)
    return path


@pytest.mark.parametrize("name", NAMES)
def test_every_change_gives_the_clean_result(tmp_path, name):
    clean = read(name, saved(tmp_path, name))
    for label, (names, change, encoding) in CHANGES.items():
        if name in names:
            path = saved(tmp_path / "Zoë's scans", name, change, encoding, f"à {name}".upper())
            assert read(name, path) == clean, label


@pytest.mark.parametrize("name", HEADERS)
@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_a_data_file_may_have_accents_and_spaces(tmp_path, name, encoding):
    clean, stem = read(name, saved(tmp_path, name)), name.partition(".")[0]
    path = saved(tmp_path, name, lambda text: text.replace(f"{stem}.", "é 1."), encoding)
    (data,) = (file for file in tmp_path.iterdir() if file != path)
    # As macOS spells it.
    data.rename(data.with_stem("e\N{COMBINING ACUTE ACCENT} 1"))
    assert read(name, path) == clean


def test_accents_in_an_ascii_locale(tmp_path):
    folder = tmp_path / "é a"
    saved(folder, "scan.mhd", lambda text: text.replace("scan.raw", "ü b.raw"))
    (folder / "scan.raw").rename(folder / "ü b.raw")
    (folder / "ö.yaml").write_bytes(b"/**: {ros__parameters: {playback.file: scan.mhd}}")
    script = """if True:
        import pathlib, sys
        from ultrasound_nodes import load_rig
        from ultrasound_nodes.formats.rig_file import write_rig_file
        from ultrasound_nodes.formats.sequence import SequenceFile
        rig, copy = map(pathlib.Path, sys.argv[1:])
        write_rig_file(copy, load_rig(rig).sections)
        file = SequenceFile(pathlib.Path(load_rig(copy).values("tracker")["playback.file"]))
        print(len(list(file.pixels())))"""
    command = [sys.executable, "-c", script, folder / "ö.yaml", folder / "ç.yaml"]
    assert subprocess.check_output(command, env=os.environ | {"LC_ALL": "C"}) == b"3\n"


@pytest.mark.parametrize("name", SEQUENCES[:2])
@pytest.mark.parametrize(
    "resave",
    [lambda data: data.replace(b"\n", b"\r\n"), lambda data: data.decode("l1").encode("utf-16")],
)
def test_pixels_that_were_saved_as_text_are_refused(tmp_path, name, resave):
    path = saved(tmp_path, name)
    path.write_bytes(resave(path.read_bytes()))
    with pytest.raises(UltrasoundError, match="as text"):
        read(name, path)


def test_a_list_may_mix_integers_and_floats(tmp_path):
    path = saved(tmp_path, "rig.yaml", lambda text: text.replace("0.25", "1"))
    assert repr(load_rig(path).settings("us_image").pixel_spacing_mm) == "(1.0, 0.5)"


@pytest.mark.parametrize(
    ("name", "right", "wrong"),
    [
        ("rig.yaml", "spacing_mm: 0.5", "spacing_m: 0.5"),
        ("rig.yaml", "compounding", "componding"),
        ("rig.yaml", "sticks:", "stiks:"),
        ("rig.yaml", "maximum", "maximun"),
        ("rig.yaml", "ros__parameters", "ros_parameters"),
        ("plus.xml", "OutputSpacing", "OutputSpaceing"),
        ("plus.xml", "LINEAR", "LINAER"),
        ("plus.xml", "Matrix", "Matirx"),
        ("plus.xml", "Transform", "Transfrom"),
        ("plus.xml", "VolumeReconstruction", "VolumeReconstrution"),
        ("plus.xml", "CoordinateDefinitions", "CoordinateDefinition"),
        ("plus.xml", "RadiusStopMm", "RadiusStop"),
        ("plus.xml", "ScanConversion", "ScanConvertion"),
    ],
)
def test_a_slip_is_refused_with_the_nearest_name(tmp_path, name, right, wrong):
    path = saved(tmp_path, name, lambda text: re.sub(rf"\b{right}", wrong, text))
    with pytest.raises(UltrasoundError, match=f"Did you mean '{right.partition(':')[0]}'"):
        load_rig(path)


def test_ros_parameters_may_be_integers_and_in_any_case():
    import rclpy

    from ultrasound_nodes.nodes.parameters import read_parameters

    context = rclpy.Context()
    arguments = ["--ros-args", "-p", "Spacing_MM:=[1,2,3]", "-p", "stop_timeout_s:=4"]
    rclpy.init(args=arguments, context=context)
    node = rclpy.create_node(
        "compounding", context=context, automatically_declare_parameters_from_overrides=True
    )
    try:
        settings = read_parameters(node, "compounding").settings("compounding")
    finally:
        node.destroy_node()
        context.shutdown()
    assert repr((settings.spacing_mm, settings.stop_timeout_s)) == "((1.0, 2.0, 3.0), 4.0)"


def test_a_misspelt_shipped_rig_is_named():
    with pytest.raises(UltrasoundError, match="Did you mean 'simulated'"):
        load_rig("simulted")
