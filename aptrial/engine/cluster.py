"""Running on a Dask cluster. The chunks and seeds are those of a local run, and so the numbers."""

import pickle
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Executor, Future
from contextlib import contextmanager
from functools import partial
from importlib import metadata
from typing import Any

import cloudpickle

from aptrial.engine.progress import ProgressCount
from aptrial.engine.runner import Runner
from aptrial.errors import UsageError
from aptrial.version import __version__

_CONNECT_SECONDS = 10
_WORKER_SECONDS = 120


@contextmanager
def cluster_runner(
    seed: int, address: str, progress: ProgressCount | None = None
) -> Iterator[Runner]:
    """Dask runs a lost worker's chunks again elsewhere."""
    with _connect(address) as client:
        from distributed import KilledWorker

        try:
            _check_workers(client, address)
            threads = sum(client.nthreads().values())
            executor = _PicklingExecutor(client.get_executor(pure=False))
            yield Runner(seed, executor, max(threads, 1), progress or ProgressCount())
        except KilledWorker as error:
            raise UsageError(
                f"Workers of {address} died again and again on the same piece of work. Look in "
                "their logs; they may need more memory, or fewer threads each."
            ) from error
        except Exception as error:
            # A lost scheduler shows itself in many ways, depending on what was under way.
            if client.status == "running" and not isinstance(error, CancelledError):
                raise
            raise UsageError(
                f"The scheduler at {address} went away, or cancelled the work. Nothing was "
                "written. Run the command again once it is back."
            ) from error


class _PicklingExecutor(Executor):
    """Sends each call as bytes, so that a module which it lacks is an ordinary error on the worker.

    Dask would unpack it on the scheduler too, and fail there without saying what is missing.
    """

    def __init__(self, executor: Executor) -> None:
        self._executor = executor

    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        try:
            call = cloudpickle.dumps(partial(function, *args, **kwargs))
        except Exception as error:
            raise UsageError(
                f"Your function cannot be sent to the cluster: {error}. Let it open what it needs "
                "when it is called, or leave out --scheduler."
            ) from error
        return self._executor.submit(_unpickle_and_call, call)


def _unpickle_and_call(call: bytes) -> Any:
    try:
        function = pickle.loads(call)
    except (ImportError, AttributeError) as error:
        raise UsageError(
            f"The cluster lacks a module that your function uses, or has another version: {error}. "
            "Install it on every worker, or leave out --scheduler."
        ) from error
    return function()


def _connect(address: str) -> Any:
    # Given no address, Dask would choose a cluster itself.
    if not isinstance(address, str) or not address.strip():
        raise UsageError("--scheduler needs an address, such as tcp://HOST:8786.")
    try:
        from distributed import Client
    except ImportError as error:
        raise UsageError(
            "--scheduler needs Dask. Install aptrial with its dask extra, here and on every "
            'worker: pip install ".[dask]"'
        ) from error
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise UsageError(
            f"No Dask scheduler answered at {address}. Check the address, such as "
            "tcp://HOST:8786, or leave out --scheduler to run on this machine."
        ) from error


def _check_workers(client: Any, address: str) -> None:
    try:
        client.wait_for_workers(1, timeout=_WORKER_SECONDS)
    except TimeoutError as error:
        raise UsageError(f"The scheduler at {address} has no workers. Start one.") from error
    try:
        client.run_on_scheduler(metadata.version, "aptrial")
    except metadata.PackageNotFoundError as error:
        raise UsageError(f"The scheduler at {address} lacks aptrial. Install it there.") from error
    versions = client.run(metadata.version, "aptrial", on_error="return")
    if others := [worker for worker, found in versions.items() if found != __version__]:
        raise UsageError(
            f"The worker at {worker} lacks aptrial {__version__}. Install it there."
            for worker in others
        )
