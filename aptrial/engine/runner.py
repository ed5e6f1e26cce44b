"""Running many replicates in fixed chunks, so that results do not depend on the workers."""

import os
import time
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import islice
from threading import Event

import numpy as np
from threadpoolctl import threadpool_limits

from aptrial.engine.pending import pending_bytes_per_replicate
from aptrial.engine.progress import ProgressCount
from aptrial.engine.simulator import Measured, OnBlock, Simulator, simulate_trials
from aptrial.engine.sources import Source

# Each compiled call should have this much to do. With less, threads queue for the interpreter.
_PATIENTS_IN_A_CALL = 50_000
_ENOUGH_REPLICATES = 2048
# A long job can have larger chunks and still fill the cores, if they do not outgrow the cache.
_FEW_CHUNKS, _ARMS_IN_CACHE = 4, 32_768
_FEWEST_REPLICATES = 16
# A user's function is called replicate by replicate, so small chunks cost nothing and show
# progress.
_CHUNK_OF_A_FUNCTION = 10
_CHUNK_BYTES = 64 * 1024**2
_CHUNKS_AHEAD = 4
_STEPS_AT_ONCE = 4
_SECONDS_BETWEEN_REPORTS = 0.5


@dataclass(frozen=True, eq=False)
class Job:
    """Replicates of one simulator against one source."""

    simulator: Simulator
    source: Source
    replicates: int
    stream: tuple[int, ...]
    """Jobs share their random numbers if they have the same stream and size of chunk."""
    chunk_size: int | None = None
    """Trials in a chunk. By default, as many as suit the memory that each needs."""

    def chunk_sizes(self) -> list[int]:
        chunk_size = self.chunk_size or chunk_size_for(self)
        # An even number of equal chunks keeps two workers busy to the end.
        chunks = -(-self.replicates // chunk_size)
        chunks += chunks % 2 if chunks > 1 else 0
        size, larger = divmod(self.replicates, chunks)
        return [size + (chunk < larger) for chunk in range(chunks)]


def chunk_size_for(job: Job) -> int:
    simulator, arms = job.simulator, job.simulator.endpoint.arms
    if simulator.rule.is_slow:
        return _CHUNK_OF_A_FUNCTION
    schedule = simulator.schedule
    run = schedule.patients // len(schedule.runs)
    wanted = max(
        _ENOUGH_REPLICATES,
        _PATIENTS_IN_A_CALL // (run * (arms - 1) ** 3),
        min(job.replicates // _FEW_CHUNKS, _ARMS_IN_CACHE // max(arms, 4)),
    )
    needed = pending_bytes_per_replicate(schedule) + job.source.bytes_per_replicate
    if any(each.needs_patients for each in simulator.measures):
        needed += 8 * schedule.patients * len(schedule.parts)
    return max(_FEWEST_REPLICATES, min(wanted, _CHUNK_BYTES // max(needed, 1)))


@dataclass(frozen=True)
class Runner:
    """Runs jobs on an executor, from one seed."""

    seed: int
    executor: Executor
    workers: int
    progress: ProgressCount = field(default_factory=ProgressCount)
    on_block: OnBlock | None = None
    """For workers that can count their own progress. Otherwise whole chunks are counted."""

    def run(self, job: Job) -> Measured:
        return next(self.run_all([job]))

    def run_all(self, jobs: Iterable[Job]) -> Iterator[Measured]:
        """Each job's measures, in order. The work begins at once."""
        jobs = list(jobs)
        return map(join_chunks, self.run_in_chunks(jobs), (job.replicates for job in jobs))

    def run_in_chunks(self, jobs: Iterable[Job]) -> Iterator[Iterator[Measured]]:
        """For each job in order, its chunks, which must all be taken before the next job's.

        Only a few chunks run ahead, which bounds the memory.
        """
        jobs = list(jobs)
        self.progress.queued += sum(job.replicates for job in jobs)
        waiting = (
            self._submit(job, chunk, chunk_size)
            for job in jobs
            for chunk, chunk_size in enumerate(job.chunk_sizes())
        )
        running = deque(islice(waiting, _CHUNKS_AHEAD * self.workers))

        def next_chunk(chunk_size: int) -> Measured:
            running.extend(islice(waiting, 1))
            return self._await(running.popleft(), chunk_size)

        return (map(next_chunk, job.chunk_sizes()) for job in jobs)

    @contextmanager
    def side_by_side(self) -> Iterator[Executor]:
        """For steps that each run jobs, so that one fills the cores that another leaves idle."""
        steps = ThreadPoolExecutor(_STEPS_AT_ONCE if self.workers > 1 else 1, "aptrial-step")
        try:
            yield steps
        finally:
            steps.shutdown(wait=False, cancel_futures=True)  # Leaving the runner ends the rest.

    def _await(self, chunk: Future[Measured], chunk_size: int) -> Measured:
        progress, is_done = self.progress, False
        while not is_done:
            start, before = time.perf_counter(), progress.done
            if self.on_block is None:
                chunk.exception()
                progress.done += chunk_size
            elif not chunk.done():
                wait([chunk], _SECONDS_BETWEEN_REPORTS)
            is_done = chunk.done()
            progress.waited(time.perf_counter() - start, progress.done - before)
        return chunk.result()

    def _submit(self, job: Job, chunk: int, chunk_size: int) -> Future[Measured]:
        seed = np.random.SeedSequence(self.seed, spawn_key=(*job.stream, chunk))
        return self.executor.submit(
            simulate_trials, job.simulator, job.source, seed, chunk_size, self.on_block
        )


def join_chunks(chunks: Iterable[Measured], replicates: int) -> Measured:
    whole: Measured = {}
    end = 0
    for chunk in chunks:
        start = end
        for name, values in chunk.items():
            if name not in whole:
                whole[name] = np.empty((*values.shape[:-1], replicates))
            end = start + values.shape[-1]
            whole[name][..., start:end] = values
    return whole


@contextmanager
def local_runner(
    seed: int,
    jobs: int | None = None,
    progress: ProgressCount | None = None,
) -> Iterator[Runner]:
    """A runner on this machine's cores. Leaving it, even by Ctrl-C, stops the work at once."""
    workers = jobs or usable_cores()
    executor, stop = ThreadPoolExecutor(workers, thread_name_prefix="aptrial"), Event()
    counted = progress or ProgressCount()

    def on_block(trials: float) -> None:
        if stop.is_set():
            raise CancelledError
        counted.done += trials

    try:
        # The workers fill the cores. Threads of the linear algebra library would only spin.
        with threadpool_limits(1, "blas"):
            yield Runner(seed, executor, workers, counted, on_block)
    finally:
        stop.set()
        executor.shutdown(wait=False, cancel_futures=True)


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
