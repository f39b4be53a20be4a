import signal
import subprocess
import sys

import pytest
from support.stored_bags import on_small_disk, snapshot

# A command that stops half-way through a save, under the real entry point's handling of signals.
SAVE = """
import sys
from pathlib import Path
from ultrasound_nodes.cli import main
from ultrasound_nodes.formats.atomic import replacing

@main.click.command()
@main.click.argument("path", type=Path)
def save(path):
    with replacing(path) as file:
        file.write(b"new" * 100_000)
        print("half", flush=True)
        sys.stdin.read()

main.signal.signal(main.signal.SIGINT, main.signal.default_int_handler)
main.ultrasound = save
main.main()
"""


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_signal_during_a_save_leaves_the_old_file(tmp_path, number):
    (path := tmp_path / "volume.nrrd").write_bytes(b"old")
    command = [sys.executable, "-c", SAVE, path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        assert process.stdout.readline() == b"half\n"
        process.send_signal(number)
        status = process.wait(timeout=60)
    assert path.read_bytes() == b"old"
    if number != signal.SIGKILL:
        assert (status, snapshot(tmp_path)) == (130, {"volume.nrrd": b"old"})


def test_a_full_disk_during_a_save_leaves_the_old_file(tmp_path):
    script = 'echo old >$0/v.nrrd; "$@" $0/v.nrrd; echo $?; ls -A $0; cat $0/v.nrrd'
    command = on_small_disk(tmp_path / "disk", "64k", script, sys.executable, "-c", SAVE)
    done = subprocess.run(command, input="", capture_output=True, text=True, timeout=60)
    assert done.stdout.split() == ["2", "v.nrrd", "old"]
    assert "v.nrrd: No space left on device" in done.stderr
