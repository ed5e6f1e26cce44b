"""Running in worker processes. Threads would queue for the interpreter in a user's function."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection, Pipe
from threading import Thread

import cloudpickle
from loky import BrokenProcessPool, ProcessPoolExecutor

from aptrial.engine.progress import ProgressCount
from aptrial.engine.runner import Runner
from aptrial.errors import UsageError

# Each worker has one core, so its linear algebra gets one thread.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_REMEDY = "Run it in this process with --jobs 1"


@contextmanager
def process_runner(
    seed: int, workers: int, function: object, progress: ProgressCount
) -> Iterator[Runner]:
    """The chunks and seeds are those of threads, and so are the numbers."""
    try:
        cloudpickle.dumps(function)
    except Exception as error:
        raise UsageError(
            f"The rule cannot be sent to other processes: {error}. {_REMEDY}, or let it open "
            "what it needs when it is called."
        ) from error
    theirs, ours = Pipe(duplex=False)
    executor = ProcessPoolExecutor(
        workers, initializer=_end_with_parent, initargs=(theirs,), env=_ONE_THREAD
    )
    try:
        yield Runner(seed, executor, workers, progress)
    except BrokenProcessPool as error:
        raise UsageError(
            f"A worker could not load the rule, or died while running it. {_REMEDY} to see why."
        ) from error
    finally:
        executor.shutdown(kill_workers=True)
        theirs.close()
        ours.close()


def _end_with_parent(pipe: Connection) -> None:
    """However the parent ends, the system closes its end of the pipe."""

    def watch() -> None:
        with suppress(EOFError, OSError):
            pipe.recv()
        os._exit(1)

    Thread(target=watch, daemon=True).start()
