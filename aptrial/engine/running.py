"""The options that every simulation takes, and its progress bar."""

import math
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from numbers import Integral

from tqdm import tqdm

from aptrial.engine.cluster import cluster_runner
from aptrial.engine.progress import ProgressCount
from aptrial.engine.runner import Runner, local_runner, usable_cores
from aptrial.errors import UsageError
from aptrial.limits import MAX_JOBS, MAX_REPLICATES, MAX_SEED, MIN_REPLICATES

_LONG_SECONDS = 60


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
    """A runner that shows a bar, by default only on a terminal, and warns of a long wait."""
    bar = tqdm(
        total=0,
        desc="Simulating",
        bar_format="{l_bar}{bar}| {elapsed} gone, about {remaining} to go",
        smoothing=0,
        miniters=0,
        delay=1,
        leave=False,
        disable=not (sys.stderr.isatty() if progress is None else progress),
    )
    may_warn = progress is not False

    def show(state: ProgressCount) -> None:
        nonlocal may_warn
        bar.total = state.total
        bar.update(min(int(state.done), state.total) - bar.n)
        if may_warn and (seconds := state.seconds_left() or 0) > _LONG_SECONDS:
            may_warn = False
            bar.write(long_wait(seconds, on_cluster=scheduler is not None), file=sys.stderr)

    if scheduler is None and slow_function and (cores := jobs or usable_cores()) > 1:
        from aptrial.engine.processes import process_runner

        workers = process_runner(seed, cores, slow_function, ProgressCount(show))
    elif scheduler is None:
        workers = local_runner(seed, jobs, ProgressCount(show))
    elif jobs is None:
        workers = cluster_runner(seed, scheduler, ProgressCount(show))
    else:
        raise UsageError("--jobs counts this machine's cores. Leave it out with --scheduler.")
    with bar, workers as runner:
        yield runner


def long_wait(seconds: float, *, on_cluster: bool) -> str:
    minutes = math.ceil(seconds / 60)
    wait = f"{minutes} minutes" if minutes < 120 else f"{minutes / 60:.0f} hours"
    more = "more workers" if on_cluster else "more cores (--jobs, --scheduler)"
    return (
        f"Note: This will take about {wait}. Fewer --replicates would shorten it, at the cost of "
        f"more Monte Carlo error; so would {more}."
    )
