#!/bin/sh
# Names whatever `make setup` would fail on, with the command that installs it.
python=${PYTHON:-python3}
status=0

missing() {
    echo "Missing: $1. $2" >&2
    status=2
}

python_says() {
    "$python" -c "$1" >/dev/null 2>&1
}

if ! python_says 'import sys; assert (3, 10) <= sys.version_info[:2] <= (3, 13)'; then
    missing "Python 3.10 to 3.13" "Install it (sudo apt install python3), or name it: make PYTHON=python3.12"
else
    python_says 'import ensurepip, venv' ||
        missing "Python's venv module" "Install it: sudo apt install python3-venv"
    python_says 'import sysconfig; open(sysconfig.get_path("include") + "/Python.h")' ||
        missing "Python's headers" "Install them: sudo apt install python3-dev"
    python_says 'import platform as p; assert (p.system(), p.machine()) == ("Linux", "x86_64")' ||
        missing "x86-64 Linux, which the ROS wheels need" "Build with colcon: see docs/install.md"
fi
command -v ${CXX:-c++} >/dev/null 2>&1 ||
    missing "a C++ compiler" "Install one: sudo apt install build-essential"
exit $status
