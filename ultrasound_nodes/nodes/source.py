"""The base of nodes that publish what an iterator gives."""

import threading
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

from ..core.errors import SettingError
from ..core.plugins import create_plugin
from .base import SuiteNode

T = TypeVar("T")


class SourceNode(SuiteNode):
    _failure: BaseException | None = None
    _thread: threading.Thread | None = None

    def plugin(self, kind: str) -> Any:
        if not self.settings.plugin:
            raise SettingError(f"The {self.section} node has no plugin. Set its 'plugin'.")
        return create_plugin(kind, self.settings.plugin, self.rig.values(self.section))

    def pump(self, items: Iterable[T], publish: Callable[[T], None]) -> None:
        """Publish `items` from a thread, once the awaited nodes are listening."""

        def run() -> None:
            self.linked.wait()
            try:
                for item in items:
                    if self.stopping.is_set():
                        return
                    publish(item)
                self.source_ended()
            except Exception as error:
                self._failure = error

        self._thread = threading.Thread(target=run, daemon=True)
        self._thread.start()

    def source_ended(self) -> None:
        """The node stays, so that its last messages are delivered."""

    def tick(self) -> None:
        if self._failure:
            raise self._failure

    def close(self) -> None:
        self.stopping.set()
        if self._thread and self.linked.is_set():
            self._thread.join(timeout=1.0)
