from xml.etree import ElementTree

import numpy as np
from support.wire_scans import Scanner

from ultrasound_nodes.formats.plus_export import write_plus_transform
from ultrasound_nodes.formats.transform_chain import Link
from ultrasound_nodes.rig.loading import load_rig

LINK = Link("Image", "Probe", Scanner().truth)
IDENTITY = " ".join(map(str, np.eye(4).ravel()))


def test_a_minimal_file_reads_back_exactly(tmp_path):
    write_plus_transform(tmp_path / "a.xml", LINK, 0.5)
    found = load_rig(tmp_path / "a.xml").settings("calibration").image_to_probe
    assert found == tuple(LINK.matrices.ravel())


def test_a_copy_loses_only_the_old_route(tmp_path):
    frames = [("Image", "Face"), ("probe", "Face"), ("Model", "Probe"), ("Image", "Probe")]
    links = "".join(f'<Transform From="{a}" To="{b}" Matrix="{IDENTITY}"/>' for a, b in frames)
    (tmp_path / "base.xml").write_text(
        '<PlusConfiguration><Device Id="é"/><CoordinateDefinitions><!-- remark -->'
        f"{links}</CoordinateDefinitions></PlusConfiguration>",
        encoding="utf-8",
    )
    write_plus_transform(tmp_path / "a.xml", LINK, 0.5, tmp_path / "base.xml")
    root = ElementTree.parse(tmp_path / "a.xml")
    kept = [
        (item.get("From"), item.get("To"), item.get("Error")) for item in root.iter("Transform")
    ]
    assert kept == [("Image", "Face", None), ("Model", "Probe", None), ("Image", "Probe", "0.5")]
    assert root.find("Device").get("Id") == "é"
    assert b"<!-- remark -->" in (tmp_path / "a.xml").read_bytes()
