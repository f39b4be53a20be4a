"""Which tf frame hangs on which. As in tf2, a frame has one parent, and the latest one counts."""

import difflib
from collections.abc import Iterable
from typing import NamedTuple

from ..core.transforms import Transform

_MOST_NAMED = 60


class Step(NamedTuple):
    """A link on the way between two frames. Upward is from child to parent."""

    parent: str
    child: str
    is_static: bool
    is_upward: bool


def listed(frames: Iterable[str]) -> str:
    names = sorted(frames)
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(names[:_MOST_NAMED]) + more or "none"


class TfTree:
    def __init__(self) -> None:
        self._parents: dict[str, tuple[str, bool]] = {}

    def note(self, transform: Transform, is_static: bool) -> bool:
        """Whether the tree has changed."""
        parent, child = transform.parent, transform.child
        if self._parents.get(child) == (parent, is_static) or child in ("", parent) or not parent:
            return False
        self._parents[child] = (parent, is_static)
        return True

    @property
    def frames(self) -> set[str]:
        return {*self._parents, *(parent for parent, _ in self._parents.values())}

    @property
    def moving(self) -> set[str]:
        """The frames that move against their parents."""
        return {child for child, (_, is_static) in self._parents.items() if not is_static}

    def ancestry(self, frame: str) -> list[str]:
        """The frame, its parent, and so on to the root, or once round a loop."""
        line = [frame]
        while line[-1] in self._parents and (parent := self._parents[line[-1]][0]) not in line:
            line.append(parent)
        return line

    def route(self, source: str, target: str) -> list[Step] | None:
        """The links that take points from `source` to `target`, in the order that they apply."""
        up, down = self.ancestry(source), self.ancestry(target)
        shared = next((frame for frame in up if frame in down), None)
        if shared is None or source not in self.frames:
            return None
        passed = [(frame, True) for frame in up[: up.index(shared)]]
        passed += [(frame, False) for frame in reversed(down[: down.index(shared)])]
        return [Step(self._parents[c][0], c, self._parents[c][1], upward) for c, upward in passed]

    def why_no_route(self, source: str, target: str) -> str:
        frames = self.frames
        for frame in (source, target):
            if frame not in frames:
                nearest = difflib.get_close_matches(frame, frames, n=1)
                hint = f" Did you mean '{nearest[0]}'?" if nearest else ""
                return f"tf has no frame '{frame}'.{hint} Frames seen: {listed(frames)}."
        return (
            f"No chain in tf joins '{source}', whose root is '{self.ancestry(source)[-1]}', to "
            f"'{target}', whose root is '{self.ancestry(target)[-1]}'. "
            f"Frames seen: {listed(frames)}."
        )
