"""Which nodes of a rig are started again when they die, and what they are given to go on with."""

import signal
import tempfile
from collections import Counter
from collections.abc import Mapping
from typing import Any

from ..formats.topics import ONLOOKERS
from ..rig.sections import NodeSettings
from .supervision import HANDOVER_FOLDER, RESTARTS

# Finished, refused its settings, or was asked to stop while it was still starting.
_DELIBERATE = (0, 2, -signal.SIGINT, -signal.SIGTERM)


class Restarts:
    """For the nodes in `parameters`. `close` it when the last has gone."""

    def __init__(self, parameters: Mapping[str, Mapping[str, Any]]) -> None:
        self._parameters = parameters
        self._folders: dict[str, tempfile.TemporaryDirectory[str]] = {}
        self.counts: Counter[str] = Counter()

    def environment(self, node: str) -> dict[str, str]:
        """For the node's next start."""
        if not self._most(node):
            return {}
        if node not in self._folders:
            spill_folder = self._parameters[node].get("spill_folder") or None
            self._folders[node] = tempfile.TemporaryDirectory(
                prefix=f"ultrasound-{node}-", dir=spill_folder
            )
        count = {RESTARTS: str(self.counts[node])} if self.counts[node] else {}
        return {HANDOVER_FOLDER: self._folders[node].name} | count

    def grant(self, node: str, status: int) -> str:
        """What to tell the user, if a node that ended so is to be started again."""
        if status in _DELIBERATE or self.counts[node] >= self._most(node):
            return ""
        self.counts[node] += 1
        return (
            f"The {node} node died with status {status}. Starting it again "
            f"({self.counts[node]} of {self._most(node)})."
        )

    @staticmethod
    def can_do_without(node: str, status: int) -> bool:
        return node in ONLOOKERS and status not in _DELIBERATE

    def close(self) -> None:
        for folder in self._folders.values():
            folder.cleanup()

    def _most(self, node: str) -> int:
        return int(self._parameters[node].get("max_restarts", NodeSettings().max_restarts))
