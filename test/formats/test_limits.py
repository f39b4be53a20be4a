"""What a file may claim, and where it may point."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from support.samples import TEXTS, read, sample
from support.scans import plus_xml

from ultrasound_nodes import UltrasoundError, load_rig
from ultrasound_nodes.formats.input_files import DATA_FOLDERS

DATA = {"scan.mhd": "scan.raw", "scan.nhdr": "scan.raw", "record.hea": "record.dat"}


def test_oversized_files_are_refused_quickly_under_a_memory_cap(tmp_path):
    command = [sys.executable, "-m", "support.oversized_files", tmp_path]
    done = subprocess.run(
        command, cwd=Path(__file__).parents[1], capture_output=True, text=True, timeout=120
    )
    assert done.returncode == 0, done.stderr
    outcomes = list(map(json.loads, done.stdout.splitlines()))
    assert len(outcomes) > 40
    for name, expected, message, cpu_s in outcomes:
        assert expected in message and name in message and cpu_s < 3, (name, message, cpu_s)


@pytest.mark.parametrize("way", ["up", "absolute", "link"])
@pytest.mark.parametrize("name", [*DATA, "plus.xml"])
def test_a_header_reaches_outside_its_folder_only_when_asked(tmp_path, monkeypatch, name, way):
    text, data = sample(tmp_path, name)[0], DATA.get(name, "mask.png")
    if name == "plus.xml":
        text = plus_xml(f'CompoundingMode="IMPORTANCE_MASK" ImportanceMaskFilename="{data}"')
    inner = tmp_path / "inner"
    inner.mkdir()
    if way == "link":
        (inner / data).symlink_to(tmp_path / data)
    named = {"up": f"../{data}", "absolute": str(tmp_path / data), "link": data}[way]
    (inner / name).write_text(text.replace(data, named))
    monkeypatch.delenv(DATA_FOLDERS, raising=False)
    with pytest.raises(UltrasoundError, match=f"outside its folder.*{DATA_FOLDERS}"):
        read(name, inner / name)

    monkeypatch.setenv(DATA_FOLDERS, str(tmp_path))
    if name == "plus.xml":
        mask = load_rig(inner / name).settings("compounding").importance_image
        assert Path(mask).resolve() == tmp_path / data
    else:
        (tmp_path / name).write_text(text)
        assert read(name, inner / name) == read(name, tmp_path / name)


def test_the_segments_of_a_record_are_read_and_confined_too(tmp_path):
    inner = tmp_path / "inner"
    inner.mkdir()
    (inner / "record.hea").write_text(sample(inner, "record.hea")[0])
    (inner / "both.hea").write_text("both/2 2 62.5 6\nrecord 3\nrecord 3\n")
    assert read("record.hea", inner / "both.hea")[1] == [2, 6, 10] * 2
    (inner / "record.dat").rename(tmp_path / "record.dat")
    (inner / "record.dat").symlink_to(tmp_path / "record.dat")
    with pytest.raises(UltrasoundError, match="outside its folder"):
        read("record.hea", inner / "both.hea")


@pytest.mark.parametrize("files", ["LIST\n../scan.raw", "scan%03d.raw 1 3 1"])
def test_lists_of_data_files_are_not_followed(tmp_path, files):
    text = sample(tmp_path, "scan.nhdr")[0]
    (tmp_path / "scan.nhdr").write_text(text.replace("scan.raw", files))
    with pytest.raises(UltrasoundError, match="list of files"):
        read("scan.nhdr", tmp_path / "scan.nhdr")


def test_a_table_may_come_through_a_pipe():
    reading, writing = os.pipe()
    os.write(writing, TEXTS["signal.csv"].encode())
    os.close(writing)
    with os.fdopen(reading):
        assert read("signal.csv", Path(f"/dev/fd/{reading}"))[1] == [1.5, 2, -3.25]
