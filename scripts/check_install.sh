#!/usr/bin/env bash
# Installs the committed tree into new environments outside the checkout, and runs the demo in each.
# usage: [ROUTES="wheel git"] [KEEP=folder] scripts/check_install.sh [PYTHON...]
set -euo pipefail
scripts=$(cd "$(dirname "$0")" && pwd)
work=$(realpath "${KEEP:-$(mktemp -d)}")
[ -n "${KEEP:-}" ] || trap 'rm -rf "$work"' EXIT
# Nothing may come from the caller's environment, least of all its ROS libraries.
unset PYTHONPATH LD_LIBRARY_PATH AMENT_PREFIX_PATH CMAKE_PREFIX_PATH _ROS_WHEELS_BOOTSTRAP_COMPLETE

install_wheel() {
    "$1" -m venv builder
    builder/bin/pip install --quiet build
    # Without --wheel this builds from the source archive, which checks MANIFEST.in.
    builder/bin/python -m build --outdir dist "$work/source" >build.log 2>&1 ||
        { tail -n 40 build.log >&2; return 1; }
    env/bin/pip install --quiet dist/*.whl
}

install_git() {
    env/bin/pip install --quiet "git+file://$work/source"
}

check() (
    python=$("$1" -c 'import sys; print(sys.executable)')
    name=$2-$("$python" -c 'import platform; print(platform.python_version())')
    echo "$name: installing"
    mkdir "$work/$name"
    cd "$work/$name"
    "$python" -m venv env
    "install_$2" "$python"
    env/bin/pip check
    env/bin/python "$scripts/check_installed_files.py" "$work/source"
    env/bin/ultrasound demo -o demo
    for file in volume.nrrd preview.png report.html recording/metadata.yaml; do
        [ -s "demo/$file" ] || { echo "$name: the demo wrote no $file" >&2; exit 1; }
    done
    # pytest is no dependency, so it comes after the demo has run without it.
    env/bin/pip install --quiet pytest
    env/bin/pytest --fixtures demo | grep '^ultrasound_replay'
    echo "$name: passed"
)

git clone --quiet "$scripts/.." "$work/source"
for python in "${@:-python3}"; do
    for route in ${ROUTES:-wheel git}; do
        check "$python" "$route"
    done
done
