"""The OpenIGTLink library's own example programs, which Debian ships as sources."""

import contextlib
import hashlib
import os
import shutil
import subprocess
import time
from pathlib import Path

import psutil
import pytest

from support.recordings import REPOSITORY

EXAMPLES = Path("/usr/share/doc/openigtlink-examples/examples")
_HEADERS = Path("/usr/include/openigtlink")
OWN = Path(__file__).parent / "igtl_peer"
_CACHE = REPOSITORY / ".pytest_cache" / "igtl"


def program(source):
    """The path of a program, compiled if need be. `source` is absolute or under EXAMPLES."""
    sources = [EXAMPLES / source, OWN / "loopback.cxx"]
    if not (sources[0].exists() and _HEADERS.is_dir() and shutil.which("g++")):
        reason = "needs the packages openigtlink-examples, libopenigtlink-dev and g++"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    digest = hashlib.sha256(b"".join(file.read_bytes() for file in sources)).hexdigest()[:12]
    built = _CACHE / f"{sources[0].stem}-{digest}"
    if not built.exists():
        _CACHE.mkdir(parents=True, exist_ok=True)
        draft = built.with_suffix(f".{os.getpid()}")
        flags = ["-w", "-rdynamic", f"-I{_HEADERS}", "-lOpenIGTLink", "-o", draft]
        subprocess.run(["g++", *sources, *flags], check=True)
        draft.replace(built)
    return built


@contextlib.contextmanager
def example_server(source, *arguments):
    """Runs a server on a free loopback port, which it gives."""
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([program(source), "0", *map(str, arguments)], **quiet) as process:
        try:
            watched = psutil.Process(process.pid)
            while not (open_ := [c for c in watched.net_connections() if c.status == "LISTEN"]):
                assert process.poll() is None
                time.sleep(0.01)
            assert open_[0].laddr.ip == "127.0.0.1"
            yield open_[0].laddr.port
        finally:
            process.kill()
