"""Writes test/compatibility/VERSION: small files and the public names of a release.

The release is the checkout that Python imports. PYTHONPATH chooses another than this one.
"""

import json
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import ultrasound_nodes
from ultrasound_nodes.cli.main import COMMANDS
from ultrasound_nodes.formats.rig_file import write_rig_file
from ultrasound_nodes.nodes.network import loopback_environment, private_domain
from ultrasound_nodes.rig.sections import SECTIONS

SCRIPTS = Path(__file__).resolve().parent
TARGET = SCRIPTS.parent / "test/compatibility" / ultrasound_nodes.__version__
ONE_SWEEP = {"start": "first_frame", "exit_at_end": True, "spacing_mm": 2.0}
SMALL = {
    "simulated.image_size": (12, 12),
    "simulated.pixel_mm": 2.0,
    "simulated.image_rate_hz": 10.0,
    "simulated.tracker_rate_hz": 20.0,
}
GATED = {
    "simulated.passes": 1,
    "simulated.pass_s": 7.0,
    "simulated.heart_rate_bpm": 110.0,
    "simulated.doppler_rate_hz": 1.0,
    "simulated.lag_s": 0.04,
    "gating.gating": "r_wave",
    "gating.pulse_delay_s": 0.0,
    "phases": 2,
}
PRESSED = {
    "simulated.passes": 2,
    "simulated.pass_s": 2.0,
    "simulated.image_size": (24, 24),
    "simulated.pixel_mm": 1.6,
    "simulated.indentations_mm": (4.0, 6.0),
    "displacement_mm": (4.0, 6.0),
}


def ultrasound(folder: Path, line: str) -> dict:
    print("ultrasound", line, file=sys.stderr)
    command = [sys.executable, "-m", "ultrasound_nodes", *line.split(), "--json"]
    return json.loads(subprocess.check_output(command, cwd=folder, timeout=600))


def write_rig(path: Path, shipped: str, settings: dict) -> None:
    rig = ultrasound_nodes.load_rig(shipped).updated(ONE_SWEEP | SMALL | settings)
    write_rig_file(path, {node: rig.values(node) for node in rig.sections})


def write_inputs(folder: Path) -> list[str]:
    """Gives the commands that read them."""
    with tempfile.TemporaryDirectory() as scratch:
        size = "--set simulated.image_size=96,96 --set simulated.pixel_mm=0.4"
        ultrasound(folder, f"simulate -o {scratch}/scan.mha --passes 2 --lag 0.04 {size}")
        ultrasound(folder, f"calibrate latency {scratch}/scan.mha --method alignment -o lag.yaml")
    (folder / "lag.png").unlink()

    write_rig(folder / "rig.yaml", "carotid", GATED)
    ultrasound(folder, "run rig.yaml --config lag.yaml --record mcap_bag")
    ultrasound(folder, "run rig.yaml --config lag.yaml --record sqlite_bag --set storage=sqlite3")
    ultrasound(folder, "simulate phantom -o sequence.mha --config rig.yaml --pass-time 3")
    lines = [
        "reconstruct mcap_bag --phases 0 -o volume.nrrd",
        "reconstruct sqlite_bag --phases 2 -o series.seq.nrrd",
        "reconstruct sequence.mha --config lag.yaml --spacing 2 -o volume.mha",
        "beats mcap_bag --signal ppg",
    ]
    if "decompression" in SECTIONS:
        write_rig(folder / "pressed.yaml", "limb", PRESSED)
        ultrasound(folder, "run pressed.yaml --record pressed_bag")
        lines.append("reconstruct pressed_bag --decompress -o stitched.nrrd")
    if "convert" in COMMANDS:
        ultrasound(folder, "convert mcap_bag -o converted.igs.mha")
        ultrasound(folder, "convert sequence.mha -o converted_bag")
        lines.append("reconstruct converted.igs.mha --phases 0 -o volume.nii.gz")
        lines.append("reconstruct converted_bag --spacing 2 -o converted.nrrd")
    return lines


def rig_values(path: Path) -> dict:
    rig = ultrasound_nodes.load_rig(path)
    return {node: rig.values(node) for node in rig.sections}


def without_owner(member: tarfile.TarInfo) -> tarfile.TarInfo:
    member.uid = member.gid = member.mtime = 0
    member.uname = member.gname = ""
    return member


def pack(folder: Path) -> None:
    """The recordings repeat themselves and each other, so together they pack well."""
    paths = sorted(p for p in folder.iterdir() if p.suffix not in (".yaml", ".json", ".txt"))
    with tarfile.open(folder / "files.tar.xz", "w:xz") as archive:
        for path in paths:
            archive.add(path, path.name, filter=without_owner)
            (shutil.rmtree if path.is_dir() else Path.unlink)(path)


def write_release(folder: Path) -> None:
    results = {line: ultrasound(folder, line) for line in write_inputs(folder)}
    for path in sorted(folder.iterdir()):
        if path.suffix not in (".yaml", ".mcap"):
            results[f"info {path.name}"] = ultrasound(folder, f"info {path.name}")
    rigs = {path.name: rig_values(path) for path in sorted(folder.glob("*.yaml"))}
    text = json.dumps({"commands": results, "rigs": rigs}, indent=1)
    (folder / "expected.json").write_text(text.replace(f"{folder}/", "") + "\n")
    lister = [sys.executable, SCRIPTS / "list_public_names.py"]
    (folder / "names.txt").write_bytes(subprocess.check_output(lister, cwd=folder))

    for file in (file for file in folder.rglob("*") if file.is_file()):
        for local in (folder, Path.home(), Path(ultrasound_nodes.__file__).parents[1]):
            if f"{local}/".encode() in file.read_bytes():
                sys.exit(f"{file.relative_to(folder)} holds this machine's path {local}.")
    pack(folder)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary, private_domain() as domain:
        # No other rig on this machine may end up in the recordings.
        os.environ.update(loopback_environment(), ROS_DOMAIN_ID=str(domain))
        write_release(Path(temporary).resolve())
        shutil.rmtree(TARGET, ignore_errors=True)
        shutil.copytree(temporary, TARGET)
    TARGET.chmod(0o755)
    print("Wrote", TARGET)
