"""Settings that another node has announced, which may be damaged."""

from collections.abc import Callable

from ..core.errors import FormatError, UltrasoundError
from ..rig.rig import Rig


def usable(make: Callable[[], Rig]) -> Rig:
    """The rig, or a FormatError now, while it costs only the message and not a sweep."""
    try:
        rig = make()
        for node in rig.sections:
            rig.settings(node)
    except (UltrasoundError, TypeError) as error:
        raise FormatError(f"A node's announced settings cannot be used. {error}") from None
    return rig
