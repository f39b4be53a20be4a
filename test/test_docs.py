import re
import subprocess
import sys

import pytest
from support.recordings import REPOSITORY

PAGES = [REPOSITORY / "README.md", *sorted((REPOSITORY / "docs").glob("*.md"))]


def test_the_settings_reference_is_current():
    script = REPOSITORY / "scripts/write_settings_reference.py"
    fresh = subprocess.check_output([sys.executable, script], text=True)
    assert (REPOSITORY / "docs/settings.md").read_text() == fresh, "run: make docs"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []
