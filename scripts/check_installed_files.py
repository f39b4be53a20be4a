"""Checks that this environment's package is whole, and holds no tests or stray files.

usage: check_installed_files.py CHECKOUT
"""

import importlib
import pkgutil
import re
import subprocess
import sys
from importlib import metadata

PACKAGE = "ultrasound_nodes"
# Besides the package's tracked files: what pip and the message generators write.
GENERATED = re.compile(
    rf"{PACKAGE}-[^/]*\.dist-info/.*|.*\.pyc|tf2_msgs/.*"
    rf"|{PACKAGE}/((msg|srv|share/config|share/msg)/[^/]*|[^/]*\.so)"
    rf"|(\.\./)+(bin/ultrasound|lib({PACKAGE}|tf2_msgs)__\w+\.so|{PACKAGE}/\w+"
    rf"|share/(ament_index|{PACKAGE}|tf2_msgs)/.*)"
)
# One would run the command; the others need pytest or a ROS distribution.
NOT_IMPORTABLE = ("__main__", "testing", "replay_check", "launching")


def main(checkout: str) -> None:
    listing = subprocess.check_output(["git", "-C", checkout, "ls-files", PACKAGE], text=True)
    tracked = set(listing.splitlines())
    installed = {str(file) for file in metadata.files(PACKAGE)}
    missing = sorted(tracked - installed)
    stray = sorted(file for file in installed - tracked if not GENERATED.fullmatch(file))
    if missing or stray:
        sys.exit(f"Missing from the install: {missing}\nStray in the install: {stray}")

    # An import finds what this Python, or the dependencies that it was given, lack.
    package = importlib.import_module(PACKAGE)
    for module in pkgutil.walk_packages(package.__path__, f"{PACKAGE}."):
        if module.name.rpartition(".")[2] not in NOT_IMPORTABLE:
            importlib.import_module(module.name)

    from rclpy.serialization import serialize_message
    from tf2_msgs.msg import TFMessage

    serialize_message(TFMessage())


if __name__ == "__main__":
    main(sys.argv[1])
