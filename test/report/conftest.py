import pytest
from support.browser import chromium


@pytest.fixture(scope="package")
def _chromium():
    with chromium() as started:
        yield started


@pytest.fixture
def browser(_chromium):
    yield _chromium
    assert _chromium.complaints() == []
