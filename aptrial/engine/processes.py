"""Running in worker processes. Threads would queue for the interpreter in a user's function."""

from collections.abc import Iterator
from contextlib import contextmanager

import cloudpickle
from loky import BrokenProcessPool, ProcessPoolExecutor

from aptrial.engine.progress import Progress
from aptrial.engine.runner import Runner
from aptrial.errors import UsageError

# Each worker has one core, so its linear algebra gets one thread.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
# Should this process be killed, its workers end soon after.
_IDLE_SECONDS = 20
_REMEDY = "Run it in this process with --jobs 1"


@contextmanager
def process_runner(
    seed: int, workers: int, function: object, progress: Progress
) -> Iterator[Runner]:
    """The chunks and seeds are those of threads, and so are the numbers."""
    try:
        cloudpickle.dumps(function)
    except Exception as error:
        raise UsageError(
            f"The rule cannot be sent to other processes: {error}. {_REMEDY}, or let it open "
            "what it needs when it is called."
        ) from error
    executor = ProcessPoolExecutor(workers, timeout=_IDLE_SECONDS, env=_ONE_THREAD)
    try:
        yield Runner(seed, executor, workers, progress)
    except BrokenProcessPool as error:
        raise UsageError(
            f"A worker could not load the rule, or died while running it. {_REMEDY} to see why."
        ) from error
    finally:
        executor.shutdown(kill_workers=True)
