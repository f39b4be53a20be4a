import ast
import subprocess
import sys
from pathlib import Path

import pytest

import ultrasound_nodes

PACKAGE = Path(ultrasound_nodes.__file__).parent
ALGORITHMS = {"calibration", "compounding", "decompression", "gating", "simulation"}
MAY_IMPORT = {
    "core": set(),
    **{name: {"core"} for name in ALGORITHMS},
    "evaluation": {"core", "compounding"},
    "formats": {"core"},
    "devices": {"core", "formats", "simulation"},
    "rig": {"core", "formats", "devices", *ALGORITHMS},
    "offline": {"core", "formats", "devices", "rig", *ALGORITHMS},
    "nodes": {"core", "formats", "devices", "rig", "offline", *ALGORITHMS},
    "report": {"core", "formats", "rig", "offline", *ALGORITHMS},
}
MAY_IMPORT["cli"] = set(MAY_IMPORT)


def imported_modules(file):
    package = file.relative_to(PACKAGE.parent).parent.parts
    for node in ast.walk(ast.parse(file.read_text())):
        if isinstance(node, ast.Import):
            yield from (tuple(alias.name.split(".")) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) - node.level + 1] if node.level else ()
            yield (*base, *filter(None, (node.module or "").split(".")))


def test_every_folder_has_a_layer():
    folders = {file.parent.name for file in PACKAGE.glob("*/__init__.py")}
    assert folders - {"msg", "srv"} == set(MAY_IMPORT)


@pytest.mark.parametrize("layer", sorted(MAY_IMPORT))
def test_imports_point_one_way(layer):
    allowed = MAY_IMPORT[layer] | {layer} | ({"msg", "srv"} if layer == "nodes" else set())
    for file in (PACKAGE / layer).rglob("*.py"):
        for module in imported_modules(file):
            assert layer == "nodes" or module[0] != "rclpy", file
            if module[0] == "ultrasound_nodes" and len(module) > 1:
                assert module[1] in allowed, file


def test_the_api_loads_neither_ros_nor_kernels():
    check = (
        "import sys, ultrasound_nodes as u; [getattr(u, name) for name in u.__all__];"
        "print(sorted({'rclpy', 'numba', 'scipy', 'rosbags'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", check], text=True).strip() == "[]"
