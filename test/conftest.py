import os

import pytest
from hypothesis import settings
from support import recordings

from ultrasound_nodes.nodes.network import loopback_environment, private_domain

settings.register_profile("quick", derandomize=True, max_examples=60, deadline=None, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session", autouse=True)
def _dds_on_loopback():
    with private_domain() as domain:
        os.environ.update(loopback_environment(), ROS_DOMAIN_ID=str(domain))
        yield


@pytest.fixture(scope="session")
def data():
    if not recordings.FOLDER.is_dir():
        reason = f"no recordings in {recordings.FOLDER}; docs/testing.md says how to get them"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    return recordings.FOLDER


@pytest.fixture(scope="session")
def plus(data):
    return data / "plus"


@pytest.fixture(scope="session")
def spine(plus):
    return plus / "SpinePhantomFreehand.igs.mha"


@pytest.fixture(scope="session")
def spine_config(plus):
    return plus / "PlusDeviceSet_SpinePhantomFreehandReconstructionOnly.xml"
