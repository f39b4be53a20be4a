"""Runs a method's kernel over a sweep.

Threads take whole bricks, and each brick sees its frames in order. So no voxel is shared between
threads, and the result does not depend on their number.
"""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from concurrent.futures import Future, wait

import numpy as np

from ...core.arrays import Array, Floats
from ...core.machine import worker_pool
from ...core.sweep import Placement
from ...core.volume import BRICK, BRICK_SHAPE, Brick, Volume
from ..job import Job
from .schedule import Schedule
from .work import Work, addresses_of

# A float32 weight and a voxel of up to 16 bits.
_BRICK_BYTES = 6 * BRICK**3
_FRAME_BUFFER_BYTES = 2**26


class BrickKernel(ABC):
    """A method's part in one job. `cell_bytes` is the size of one brick's accumulators."""

    cell_bytes: int

    @abstractmethod
    def prepare(self, placement: Placement, pixels: Array) -> Sequence[Array]:
        """The contiguous 2-D arrays that `paste` reads for this frame."""

    @abstractmethod
    def paste(self, work: Work, scratch_address: int) -> None:
        """Take jobs until none is left. Cells start as zero bytes and must be left so."""


class BrickCompounder(ABC):
    """The base of the built-in compounders."""

    @abstractmethod
    def reach_voxels(self, job: Job) -> Floats:
        """How far along x, y and z a pixel writes; one value, three, or three per frame."""

    @abstractmethod
    def kernel(self, job: Job, schedule: Schedule) -> BrickKernel: ...

    def fits(self, job: Job, memory_bytes: float) -> bool:
        memory_bytes -= min(_FRAME_BUFFER_BYTES, memory_bytes / 2)
        every_brick = math.prod(side // BRICK + 1 for side in job.grid.size)
        if (every_brick + job.threads) * 5 * _BRICK_BYTES < memory_bytes:
            return True
        schedule = Schedule(job, self.reach_voxels(job))
        cells = (schedule.most_open_bricks + job.threads) * self.kernel(job, schedule).cell_bytes
        return len(schedule.bricks) * _BRICK_BYTES + cells <= memory_bytes

    def compound(self, job: Job) -> Volume:
        schedule = Schedule(job, self.reach_voxels(job))
        return run_bricks(job, schedule, self.kernel(job, schedule))


def run_bricks(
    job: Job, schedule: Schedule, kernel: BrickKernel, volume: Volume | None = None
) -> Volume:
    """Run the kernel on `volume`, or on a new and empty one."""
    frames = iter(job.sweep)
    first = next(frames)
    frames = itertools.chain([first], frames)
    volume = volume or Volume(job.grid, first[1].dtype)
    storage = _Storage(schedule, volume, kernel.cell_bytes, job.threads)

    def read_batch() -> list[Sequence[Array]]:
        size = schedule.batches[0].stop
        return [kernel.prepare(*frame) for frame in itertools.islice(frames, size)]

    pool = worker_pool(job.threads - 1)
    prepared = read_batch()
    for number in range(len(schedule.batches)):
        work = storage.work(number, prepared)
        running = [pool.submit(kernel.paste, work, cells) for cells in storage.scratch[1:]]
        try:
            upcoming = read_batch()
            storage.hand_over()
            kernel.paste(work, storage.scratch[0])
        finally:
            # The kernels hold bare addresses, so their arrays must outlive them, whatever happens.
            _wait_through_interrupts(running)
        for task in running:
            task.result()
        prepared = upcoming
    return volume


def _wait_through_interrupts(tasks: list[Future[None]]) -> None:
    try:
        wait(tasks)
    except KeyboardInterrupt:
        _wait_through_interrupts(tasks)
        raise


class _Storage:
    """The volume's bricks by address, and a pool of accumulators for the open ones."""

    def __init__(
        self,
        schedule: Schedule,
        volume: Volume,
        cell_bytes: int,
        threads: int,
    ) -> None:
        self._schedule, self._volume = schedule, volume
        keys = list(map(tuple, schedule.keys(schedule.bricks).tolist()))
        is_new = np.array([key not in volume.bricks for key in keys], bool)
        shape = (is_new.sum(), *BRICK_SHAPE)
        layers = np.zeros(shape, volume.dtype), np.zeros(shape, np.float32)
        self._outputs = np.empty((len(keys), 2), np.int64)
        self._outputs[is_new] = np.column_stack([_addresses(layer) for layer in layers])
        if existing := [
            addresses_of(*volume.bricks[key]) for key in itertools.compress(keys, ~is_new)
        ]:
            self._outputs[~is_new] = existing
        self._layers = layers
        self._new_bricks = zip(itertools.compress(keys, is_new), map(Brick, *layers), strict=True)

        self._pool = np.zeros((threads + schedule.most_open_bricks, cell_bytes), np.uint8)
        addresses = _addresses(self._pool).tolist()
        self.scratch: list[int] = addresses[:threads]
        self._free: list[int] = addresses[threads:][::-1]
        self._cells = np.zeros(len(schedule.bricks), np.int64)

    def hand_over(self) -> None:
        """List the new bricks in the volume. That can wait until the other threads are busy."""
        self._volume.bricks.update(self._new_bricks)

    def work(self, number: int, prepared: list[Sequence[Array]]) -> Work:
        schedule = self._schedule
        batch = schedule.batches[number]
        visits = schedule.visits(batch)
        visits = visits[np.argsort(visits[:, 0], kind="stable")]
        bricks, starts, counts = np.unique(visits[:, 0], return_index=True, return_counts=True)
        slots = np.searchsorted(schedule.bricks, bricks)
        is_last = schedule.last_batch[bricks] == number
        opening = slots[(schedule.first_batch[bricks] == number) & ~is_last]
        self._cells[opening] = [self._free.pop() for _ in opening]
        self._free += [address for address in self._cells[slots[is_last]].tolist() if address]

        # In the order of the columns that work.py names.
        corners = schedule.keys(bricks) * BRICK
        jobs = np.column_stack(
            [corners, starts, starts + counts, self._cells[slots], self._outputs[slots], is_last]
        )
        return Work(
            # The busiest bricks go first, so that the threads finish together.
            jobs[np.argsort(-counts, kind="stable")],
            visits,
            np.zeros(1, np.int64),
            np.array([[(a.ctypes.data, *a.shape) for a in arrays] for arrays in prepared]),
            schedule.pixel_to_voxel[batch],
            schedule.voxel_to_pixel[batch],
            np.array(self._volume.grid.size),
            np.empty(0, self._volume.dtype),
        )


def _addresses(array: Array) -> Array:
    return array.ctypes.data + array.strides[0] * np.arange(len(array), dtype=np.int64)
