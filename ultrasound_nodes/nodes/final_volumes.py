"""Building and saving final volumes, in a thread of their own so that acquisition goes on."""

import math
import shutil
from collections.abc import Callable, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ..compounding.pipeline import Pipeline
from ..core.errors import REPORTED_ERRORS, describe
from ..core.sweep import Sweep
from ..core.volume import Volume
from ..formats.volume_file import volume_suffix, write_volume
from .output_folder import confined


@dataclass(frozen=True)
class Outcome:
    """What became of a sweep, or of a request to save."""

    sweep_ns: int = 0
    frames_used: int = 0
    dropped: Mapping[str, int] = field(default_factory=dict)
    found_lag_s: float = math.nan
    note: str = ""
    volume: Volume | None = None
    path: str = ""
    error: str = ""


class FinalVolumes:
    """Jobs run in the order given. `deliver` calls their callbacks on the caller's thread."""

    def __init__(self, pipeline: Pipeline, output: str, output_folder: str) -> None:
        self._pipeline, self._output, self._folder = pipeline, output, output_folder
        self._worker = ThreadPoolExecutor(1)
        self._jobs: list[tuple[Future[Outcome], Callable[[Outcome], Any]]] = []
        self._latest = Outcome()
        self._outputs_written = self._resets = 0

    @property
    def is_busy(self) -> bool:
        return bool(self._jobs)

    def build(
        self, sweep_ns: int, place: Callable[[], Sweep], then: Callable[[Outcome], Any]
    ) -> None:
        resets = self._resets
        job = self._worker.submit(self._build, sweep_ns, place, resets)
        self._jobs.append((job, lambda outcome: resets == self._resets and then(outcome)))

    def save(self, filename: str, then: Callable[[Outcome], Any]) -> None:
        self._jobs.append((self._worker.submit(self._save, filename), then))

    def forget(self) -> None:
        """Drop the last volume, and any that is still being built."""
        self._resets += 1
        self._worker.submit(setattr, self, "_latest", Outcome())

    def deliver(self) -> None:
        while self._jobs and self._jobs[0][0].done():
            job, then = self._jobs.pop(0)
            then(job.result())

    def _build(self, sweep_ns: int, place: Callable[[], Sweep], resets: int) -> Outcome:
        outcome = Outcome(sweep_ns)
        try:
            sweep = place()
            lag_s = math.nan if sweep.found_lag_s is None else sweep.found_lag_s
            outcome = Outcome(sweep_ns, len(sweep), sweep.dropped, lag_s, " ".join(sweep.notes))
            volume = replace(self._pipeline.run(sweep), stamp_ns=sweep_ns)
            outcome = replace(
                outcome, frames_used=volume.frames_used, dropped=volume.dropped, volume=volume
            )
            if self._output and resets == self._resets:
                self._write_output(volume, Path(self._output))
                outcome = replace(outcome, path=self._output)
        except REPORTED_ERRORS as error:
            outcome = replace(outcome, error=describe(error))
        self._latest = outcome
        return outcome

    def _write_output(self, volume: Volume, path: Path) -> None:
        """The newest sweep has the name itself, and earlier ones of this run are numbered."""
        if self._outputs_written and path.exists():
            suffix = volume_suffix(path)
            stem = path.name.removesuffix(suffix)
            shutil.copy2(path, path.with_name(f"{stem}.sweep{self._outputs_written}{suffix}"))
        write_volume(volume, path)
        self._outputs_written += 1

    def _save(self, filename: str) -> Outcome:
        if self._latest.volume is None:
            return Outcome(
                error=self._latest.error or "There is no volume. Start and stop a sweep."
            )
        try:
            path = confined(self._folder, filename, "volume-{}.nrrd")
            write_volume(self._latest.volume, path)
        except REPORTED_ERRORS as error:
            return Outcome(error=describe(error))
        return replace(self._latest, path=str(path), error="")
