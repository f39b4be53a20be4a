"""examples/lab_plugins, installed into a folder of its own and then used."""

import ast
import importlib.util
import math
import os
import shutil
import socket
import subprocess
import sys

import numpy as np
import pytest
import SimpleITK as sitk
from support.commands import result_of
from support.recordings import REPOSITORY
from support.scans import rigid, write_sequence_file

import ultrasound_nodes
from ultrasound_nodes.formats import topics

EXAMPLE = REPOSITORY / "examples/lab_plugins"


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("example")
    # A build writes into its source folder.
    source, target = shutil.copytree(EXAMPLE, folder / "source"), str(folder / "site")
    offline = ["--no-deps", "--no-index", "--no-build-isolation", "--disable-pip-version-check"]
    install = ["-m", "pip", "install", *offline, "--no-cache-dir", "--target", target, "."]
    if not any(map(importlib.util.find_spec, ("wheel", "setuptools.command.bdist_wheel"))):
        # Before 70.1, setuptools alone cannot make the wheel that pip needs.
        steps = ["install_lib", "-d", target, "install_egg_info", "-d", target]
        install = ["-c", "import setuptools; setuptools.setup()", *steps]
    done = subprocess.run([sys.executable, *install], cwd=source, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return target


@pytest.fixture
def installed(site, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", site, prepend=os.pathsep)


def test_it_uses_public_names_only():
    nodes = ast.walk(ast.parse((EXAMPLE / "lab_plugins.py").read_text()))
    ours = [n for n in nodes if isinstance(n, ast.ImportFrom) and "ultrasound" in n.module]
    assert [node.module for node in ours] == ["ultrasound_nodes"]
    assert {alias.name for alias in ours[0].names} <= set(ultrasound_nodes.__all__)


def test_it_is_listed_and_its_filler_fills(installed, tmp_path):
    listed = result_of("plugins")
    assert "tcp_lines" in listed["tracker"] and "between" in listed["hole_filler"]
    pixels = np.array([40, 200, 250], np.uint8)[:, None, None] * np.ones((6, 8), np.uint8)
    fields = [
        {"ImageToReferenceTransform": rigid(position=(0, 0, z)), "Timestamp": 0.01 * z}
        for z in (0, 2, 5)
    ]
    scan, output = write_sequence_file(tmp_path / "scan.mha", pixels, fields), tmp_path / "v.mha"
    flags = ("--spacing", 1, "--method", "nearest", "--fill", "between:axis=z")
    result_of("reconstruct", scan, "-o", output, *flags)
    voxels = sitk.GetArrayFromImage(sitk.ReadImage(str(output)))
    assert voxels[:, 3, 4].tolist() == [40, 120, 200, 0, 0, 250]


def test_its_tracker_feeds_a_node_and_reconnects(installed, graph):
    poses = graph.collect(topics.POSE)
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(120)
        own = {"tcp_lines.port": server.getsockname()[1], "tcp_lines.timeout_s": 200.0}
        graph.start_node("tracker", plugin="tcp_lines", reference_frame="table", **own)
        with server.accept()[0] as first:
            # Until the topic is matched, poses are lost.
            graph.wait_until(lambda: first.sendall(b"10 20 30 0 0 0 1\n") or poses)
            first.sendall(b"nonsense\nhidden\n77 0 0 0 0 0 1")
        with server.accept()[0] as second:
            second.sendall(b"40 20 30 0 0 0 1\n")
            graph.wait_until(lambda: poses[-1].pose.position.x == 0.04)
    *early, hidden, _ = [message.pose.position.x for message in poses]
    assert set(early) == {0.01} and math.isnan(hidden)
    assert poses[0].header.frame_id == "table"
