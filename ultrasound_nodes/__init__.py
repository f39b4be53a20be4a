"""Tracked 3D ultrasound. Research software, not a medical device.

The Python API is listed in `api`, which is imported when one of its names is first used.
"""

import importlib.util
import pkgutil
from typing import TYPE_CHECKING, Any

# Lets a checkout on the path find the generated messages of the installed package.
__path__ = pkgutil.extend_path(__path__, __name__)
__version__ = "0.2.0"

if TYPE_CHECKING:
    from .api import *  # noqa: F403


def __getattr__(name: str) -> Any:
    is_module = importlib.util.find_spec(f"{__name__}.{name}") is not None
    if name == "__all__" or not (name.startswith("_") or is_module):
        api = importlib.import_module(".api", __name__)
        if name == "__all__" or name in api.__all__:
            return getattr(api, name)
    raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
