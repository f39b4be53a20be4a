"""Fitting, slicing and saving stitched volumes in threads, so that the node keeps gathering."""

import functools
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..core.errors import REPORTED_ERRORS, UltrasoundError, describe
from ..core.stitched import Correction, Stitched
from ..formats.messages import Fields
from ..formats.stitched_messages import encode_slice
from ..formats.volume_file import write_volume
from ..offline.inputs import Take
from ..offline.stitching import PARAMETERS, Stitching
from ..rig.rig import Rig
from .output_folder import confined

# Placing a sweep is slow, so the worker does it.
LazyTake = Callable[[], Take]


class Worker:
    """Runs jobs in order. `deliver` passes on each one's result, or its error as text."""

    def __init__(self) -> None:
        self._thread = ThreadPoolExecutor(1)
        self._jobs: list[tuple[Future[Any], Callable[[Any], Any]]] = []

    @property
    def is_busy(self) -> bool:
        return bool(self._jobs)

    def submit(self, then: Callable[[Any], Any], work: Callable[..., Any], *arguments: Any) -> None:
        self._jobs.append((self._thread.submit(work, *arguments), then))

    def deliver(self) -> None:
        while self._jobs and self._jobs[0][0].done():
            job, then = self._jobs.pop(0)
            try:
                result = job.result()
            except REPORTED_ERRORS as error:
                result = describe(error)
            then(result)


@dataclass(frozen=True, eq=False)
class Built:
    """A stitched volume, and what it was made from. `error` says why it was not saved."""

    takes: tuple[LazyTake, ...]
    rig: Rig
    stitching: Stitching
    stitched: Stitched
    path: str = ""
    error: str = ""

    @functools.cached_property
    def uncorrected(self) -> Stitched:
        return self.stitching.uncorrected(self.rig)


def build(takes: tuple[LazyTake, ...], rig: Rig, earlier: Built | None) -> Built:
    """The sweeps are read and analysed again only if they differ from those of `earlier`."""
    if earlier and earlier.takes == takes:
        stitching = earlier.stitching
    else:
        stitching = Stitching.of([take() for take in takes], rig)
    return Built(takes, rig, stitching, stitching.stitched(stitching.fit(rig, insist=False), rig))


def saved_to_output(built: Built, output: str) -> Built:
    try:
        write_volume(built.stitched.volume, output)
    except REPORTED_ERRORS as error:
        return replace(built, error=describe(error))
    return replace(built, path=output)


def save(built: Built, folder: str, filename: str, corrected: bool) -> Path:
    path = confined(folder, filename, "stitched-{}.nrrd" if corrected else "uncorrected-{}.nrrd")
    write_volume((built.stitched if corrected else built.uncorrected).volume, path)
    return path


def slice_of(built: Built, rig: Rig, stamp_ns: int) -> Fields:
    """The slice for the parameters in `rig`, which may be newer than those of the volume."""
    stitcher, settings = built.stitching.stitcher, rig.settings("decompression")
    correction, earlier = built.stitched.correction, built.rig.settings("decompression")
    if any(getattr(settings, name) != getattr(earlier, name) for name in PARAMETERS):
        try:
            correction = stitcher.fit(*_without_fitting(settings, correction))
        except UltrasoundError:
            # The values are meant for sweeps that are still to come.
            correction = built.stitched.correction
    values = stitcher.slice(correction, stitcher.cross_section(settings.slice_position))
    return encode_slice(values, built.stitched.volume, stamp_ns)


def _without_fitting(settings: Any, last: Correction) -> tuple[Sequence[float], Sequence[float]]:
    """A fit takes seconds, so until it is done the last one's values stand in."""
    fitted_mm = () if settings.skin_mesh else np.nan_to_num(last.displacements_mm).tolist()
    return (
        settings.displacement_mm or fitted_mm,
        settings.stiffness or tuple(np.nan_to_num(last.stiffnesses, nan=1.0).tolist()),
    )
