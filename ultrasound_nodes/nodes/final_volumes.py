"""Building and saving final volumes, in a thread of their own so that acquisition goes on."""

import contextlib
import functools
import math
import shutil
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ..compounding.pipeline import Pipeline
from ..compounding.series import compound_series
from ..core.errors import REPORTED_ERRORS, GatingError, describe
from ..core.phases import Phases
from ..core.series import VolumeSeries
from ..core.sweep import Sweep
from ..core.volume import Volume
from ..formats.atomic import replacing
from ..formats.series_file import SERIES_SUFFIX, series_beside, write_series
from ..formats.volume_file import volume_suffix, write_volume
from . import handover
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
    sweep: Sweep | None = None
    series: VolumeSeries | None = None
    series_path: str = ""


class FinalVolumes:
    """Jobs run in the order given. `deliver` calls their callbacks on the caller's thread."""

    def __init__(self, pipeline: Pipeline, output: str, output_folder: str) -> None:
        self._pipeline, self._output, self._folder = pipeline, output, output_folder
        self._worker = ThreadPoolExecutor(1)
        self._jobs: list[tuple[Future[Outcome], Callable[[Outcome], Any]]] = []
        self._latest = Outcome()
        self._resets = 0
        # The sweeps that each output has held, in order.
        self._written: dict[Path, list[int]] = handover.inherited("written", {})

    @property
    def is_busy(self) -> bool:
        return bool(self._jobs)

    def build(
        self, sweep_ns: int, place: Callable[[], Sweep], then: Callable[[Outcome], Any]
    ) -> None:
        self._unless_reset(functools.partial(self._build, sweep_ns, place), then)

    def build_series(
        self,
        ungated: Outcome,
        phases: Phases | str,
        values: Mapping[str, Any],
        then: Callable[[Outcome], Any],
    ) -> None:
        """Text in place of `phases` says why there are none."""
        self._unless_reset(functools.partial(self._build_series, ungated, phases, values), then)

    def _unless_reset(self, work: Callable[[int], Outcome], then: Callable[[Outcome], Any]) -> None:
        job = self._worker.submit(work, resets := self._resets)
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
                path = Path(self._output)
                with self._superseding(path, volume_suffix(path), sweep_ns):
                    write_volume(volume, path)
                outcome = replace(outcome, path=self._output)
        except REPORTED_ERRORS as error:
            outcome = replace(outcome, error=describe(error))
        self._latest = outcome
        return replace(outcome, sweep=None if outcome.error else sweep)

    def _build_series(
        self, ungated: Outcome, phases: Phases | str, values: Mapping[str, Any], resets: int
    ) -> Outcome:
        outcome, notes = replace(ungated, sweep=None), [ungated.note]
        try:
            if isinstance(phases, str) or ungated.sweep is None:
                raise GatingError(phases)
            series = compound_series(ungated.sweep, phases, values)
            outcome = replace(outcome, series=series)
            notes += series.notes
            if self._output and resets == self._resets:
                path = series_beside(Path(self._output))
                with self._superseding(path, SERIES_SUFFIX, outcome.sweep_ns):
                    write_series(series, path)
                outcome = replace(outcome, series_path=str(path))
        except REPORTED_ERRORS as error:
            notes.append(f"There is only the ungated volume. {describe(error)}")
        outcome = replace(outcome, note=" ".join(filter(None, notes)))
        if self._latest.sweep_ns == outcome.sweep_ns:
            self._latest = outcome
        return outcome

    @contextlib.contextmanager
    def _superseding(self, path: Path, suffix: str, sweep_ns: int) -> Iterator[None]:
        """The newest sweep has the name itself, and earlier ones of this run are numbered."""
        earlier = self._written.get(path, [])
        if earlier[-1:] == [sweep_ns]:
            yield
            return
        if earlier and path.exists():
            # A series takes the number of its volume.
            volumes = self._written.get(Path(self._output), [])
            number = max((n for n, s in enumerate(volumes, 1) if s == earlier[-1]), default=0)
            numbered = path.with_name(f"{path.name.removesuffix(suffix)}.sweep{number}{suffix}")
            with path.open("rb") as old, replacing(numbered) as copy:
                shutil.copyfileobj(old, copy)
        # Said first, or a restarted node could take this sweep's file for the one before.
        written = self._written | {path: [*earlier, sweep_ns]}
        handover.leave("written", written)
        try:
            yield
            self._written = written
        finally:
            handover.leave("written", self._written)

    def _save(self, filename: str) -> Outcome:
        if self._latest.volume is None:
            return Outcome(
                error=self._latest.error or "There is no volume. Start and stop a sweep."
            )
        try:
            path = confined(self._folder, filename, "volume-{}.nrrd")
            if not path.name.lower().endswith(SERIES_SUFFIX):
                write_volume(self._latest.volume, path)
            elif self._latest.series:
                write_series(self._latest.series, path)
            else:
                return Outcome(error=f"There is no series. {self._latest.note or 'Set phases.'}")
        except REPORTED_ERRORS as error:
            return Outcome(error=describe(error))
        return replace(self._latest, path=str(path), error="")
