"""The pip build: runs the CMake build that colcon runs, and puts its results in the wheel."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from setuptools import Distribution, Extension, setup
from setuptools.command.build_ext import build_ext

PACKAGE = "ultrasound_nodes"
SOURCE = Path(__file__).resolve().parent
ROS_WHEELS = [
    "ros-rclpy[fastrtps]==9.1.2",
    "ros-diagnostic-msgs==5.5.1",
    "ros-geometry-msgs==5.5.1",
    "ros-sensor-msgs==5.5.1",
    "ros-std-srvs==5.5.1",
]


def cmake_install(source: Path, prefix: Path) -> None:
    import ament_package

    if not shutil.which(os.environ.get("CXX", "c++").split()[0]):
        sys.exit("The messages need a C++ compiler. Install one: sudo apt install build-essential")
    ros_prefix = str(Path(ament_package.__file__).parents[4])
    environment = os.environ | {"AMENT_PREFIX_PATH": ros_prefix, "CMAKE_PREFIX_PATH": ros_prefix}
    with tempfile.TemporaryDirectory() as build:
        configure = [
            *("-S", str(source), "-B", build, "-G", "Ninja", "-Wno-dev"),
            "-DCMAKE_BUILD_TYPE=Release",
            "-DBUILD_TESTING=OFF",
            f"-DCMAKE_INSTALL_PREFIX={prefix}",
            f"-DPython3_EXECUTABLE={sys.executable}",
        ]
        for arguments in (configure, ["--build", build], ["--install", build]):
            subprocess.run(["cmake", *arguments], env=environment, check=True)


class BuildInterfaces(build_ext):
    def run(self) -> None:
        prefix = Path(self.build_temp).resolve() / "prefix"
        shutil.rmtree(prefix, ignore_errors=True)
        cmake_install(SOURCE, prefix)
        cmake_install(SOURCE / "cmake" / "tf2_msgs", prefix)

        built = next(prefix.glob(f"**/*-packages/{PACKAGE}"))
        target = SOURCE / PACKAGE if self.editable_mode else Path(self.build_lib) / PACKAGE
        for folder in ("msg", "srv") if self.editable_mode else ("msg", "srv", "share"):
            shutil.rmtree(target / folder, ignore_errors=True)
            shutil.copytree(built / folder, target / folder)
        for library in built.glob("*.so"):
            (target / library.name).unlink(missing_ok=True)
            shutil.copy(library, target)

        # An editable install takes nothing from build_lib, but does install data files.
        tf2_msgs = next(prefix.glob("**/*-packages/tf2_msgs"))
        if not self.editable_mode:
            shutil.copytree(tf2_msgs, Path(self.build_lib) / "tf2_msgs", dirs_exist_ok=True)

        files = [
            *(tf2_msgs.rglob("*") if self.editable_mode else ()),
            *prefix.glob("lib/*.so"),
            *prefix.glob(f"lib/{PACKAGE}/*"),
            *prefix.glob("share/**/*"),
        ]
        self.distribution.data_files[:] = [
            (str(file.parent.relative_to(prefix)), [str(file)]) for file in files if file.is_file()
        ]


class DistributionWithData(Distribution):
    def has_data(self) -> bool:
        """An editable install asks by this name, and would leave out the message libraries."""
        return True


setup(
    install_requires=[*(SOURCE / "requirements.txt").read_text().split(), *ROS_WHEELS],
    # Both are placeholders that make setuptools run BuildInterfaces and install its data files.
    ext_modules=[Extension(f"{PACKAGE}.interfaces", [])],
    data_files=[(f"share/{PACKAGE}", ["package.xml"])],
    distclass=DistributionWithData,
    cmdclass={"build_ext": BuildInterfaces},
)
