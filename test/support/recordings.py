"""Where the real recordings are."""

import os
from pathlib import Path

REPOSITORY = Path(__file__).resolve().parents[2]
FOLDER = Path(os.environ.get("ULTRASOUND_TEST_DATA") or REPOSITORY.parent / "shared" / "data")
