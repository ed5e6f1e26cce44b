"""The options that every simulation takes, and its progress bar."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from numbers import Integral

from tqdm import tqdm

from aptrial.engine.cluster import cluster_runner
from aptrial.engine.runner import Runner, local_runner, usable_cores
from aptrial.errors import UsageError
from aptrial.limits import MAX_JOBS, MAX_REPLICATES, MAX_SEED, MIN_REPLICATES


def check_run_options(replicates: int, seed: int, jobs: int | None) -> None:
    options = {
        "replicates": (replicates, MIN_REPLICATES, MAX_REPLICATES),
        "seed": (seed, 0, MAX_SEED),
        "jobs": (1 if jobs is None else jobs, 1, MAX_JOBS),
    }
    problems = [
        f"--{name} is {value!r}. Give a whole number from {low:,} to {high:,}."
        for name, (value, low, high) in options.items()
        if not (isinstance(value, Integral) and low <= value <= high)
    ]
    if problems:
        raise UsageError(problems)


@contextmanager
def running(
    seed: int,
    jobs: int | None,
    progress: bool | None,
    scheduler: str | None = None,
    slow_function: object = None,
) -> Iterator[Runner]:
    """A runner that shows a bar on long work; by default, only on a terminal."""
    show = sys.stderr.isatty() if progress is None else progress
    bar = tqdm(
        total=0,
        desc="Simulating",
        unit=" trials",
        unit_scale=True,
        delay=1,
        leave=False,
        disable=not show,
    )

    def on_progress(done: int, added: int) -> None:
        bar.total = (bar.total or 0) + added
        bar.update(done)

    if scheduler is None and slow_function and (cores := jobs or usable_cores()) > 1:
        from aptrial.engine.processes import process_runner

        workers = process_runner(seed, cores, slow_function, on_progress)
    elif scheduler is None:
        workers = local_runner(seed, jobs, on_progress)
    elif jobs is None:
        workers = cluster_runner(seed, scheduler, on_progress)
    else:
        raise UsageError("--jobs counts this machine's cores. Leave it out with --scheduler.")
    with bar, workers as runner:
        yield runner
