"""Replacing a set of files together or not at all, and never over an input."""

import errno
import os
import shutil
import signal
import sys
import threading
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from aptrial.errors import UsageError

LOCK_FILE = ".aptrial.lock"
UNCHANGED = " No file was changed."
_LOCK_SECONDS = 20
_NO_ROOM = "Free some space, or choose another --out."
_REMEDIES = {
    errno.ENOSPC: _NO_ROOM,
    errno.EDQUOT: _NO_ROOM,
    errno.EFBIG: _NO_ROOM,
    errno.ENAMETOOLONG: "Choose a shorter --out.",
}


def check_destination(targets: Collection[Path], inputs: Collection[Path]) -> None:
    """Refuse, before any long work, a destination that cannot or must not be written."""
    for target in targets:
        with _explained(target):
            nearest = next(p for p in (target.parent, *target.absolute().parents) if p.exists())
            if not nearest.is_dir():
                raise UsageError(
                    f"{nearest} is a file, so nothing can be written in it. Choose another --out."
                )
            if not os.access(nearest, os.W_OK):
                raise UsageError(f"{nearest} is not writable. Choose another --out.")
            # The system objects to a long name only where it is looked for in a folder that exists.
            for path in (target, *(nearest / name for name in target.parts)):
                with suppress(FileNotFoundError):
                    path.lstat()
            if target.is_dir():
                raise UsageError(f"{target} is a folder. Move it, or choose another --out.")
        if target.exists() and any(path.exists() and target.samefile(path) for path in inputs):
            raise UsageError(
                f"{target} is an input and would be overwritten. Choose another --out."
            )


def write_files(
    files: Mapping[Path, bytes],
    inputs: Collection[Path],
    check: Callable[[], None] = lambda: None,
    stale: Collection[Path] = (),
) -> list[Path]:
    """Write them all, or leave everything as it was. Ctrl-C waits for either.

    `check` may refuse the destination, and is asked while the folders are locked. It is asked again
    once the files are in place, since a run in a folder above or below holds another lock.
    `stale` files are removed before any is replaced, so that even a run that is killed cannot leave
    them beside the new ones.
    """
    targets = [*files, *stale]
    check_destination(targets, inputs)
    with signals_deferred(), ExitStack() as held:
        for folder in sorted({target.parent for target in targets}):
            with _explained(folder):
                held.enter_context(_made(folder))
                held.enter_context(_locked(folder))
        check()
        _replace(files, stale, check)
    return list(files)


def unused_name(path: Path, content: bytes) -> Path:
    """`path`, numbered if a file that the user may have edited already has its name."""
    unused, number = path, 1
    while unused.exists() and not (unused.is_file() and unused.read_bytes() == content):
        number += 1
        unused = path.with_stem(f"{path.stem}-{number}")
    return unused


def _replace(
    files: Mapping[Path, bytes], stale: Collection[Path], check: Callable[[], None]
) -> None:
    """Every new file, and a copy of every old one, is on the disk before anything is replaced."""
    new = {x: x.with_name(f".aptrial-{n}.new") for n, x in enumerate([*files, *stale])}
    old = {target: new[target].with_suffix(".old") for target in new if os.path.lexists(target)}
    with ExitStack() as tidy, ExitStack() as undo:
        for path in (*new.values(), *(each.with_suffix(".old") for each in new.values())):
            _remove(path)  # Left by a run that was killed.
            tidy.callback(_remove, path)
        for target, content in files.items():
            with _explained(target), new[target].open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
                if target in old:
                    _copy(target, old[target])
        for target in (path for path in stale if path in old):
            with _explained(target):
                target.replace(old[target])
            undo.callback(_restore, target, old[target])
        for target in files:
            with _explained(target):
                new[target].replace(target)
            undo.callback(_restore, target, old.get(target))
        check()
        undo.pop_all()


def _copy(source: Path, copy: Path) -> None:
    """Elsewhere a file's attributes may lock it, and the copy could then not be deleted."""
    copier = shutil.copy2 if sys.platform == "linux" else shutil.copyfile
    copier(source, copy, follow_symlinks=False)


def _restore(target: Path, copy: Path | None) -> None:
    try:
        if copy:
            copy.replace(target)
        else:
            target.unlink()
    except OSError as error:
        raise UsageError(
            f"The writing failed, and {target} could not be put back as it was: {error.strerror}. "
            "It does not belong with the files beside it. Delete it, and run again."
        ) from error


def _remove(path: Path) -> None:
    with suppress(OSError):
        path.unlink()


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        remedy = _REMEDIES.get(
            error.errno or 0, "Close any program that has it open, or choose another --out."
        )
        raise UsageError(
            f"Cannot write {path}: {error.strerror or error}.{UNCHANGED} {remedy}"
        ) from error


@contextmanager
def _made(folder: Path) -> Iterator[None]:
    """Folders that were made for files which never came are taken away again."""
    missing = [path for path in (folder, *folder.parents) if not path.exists()]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        yield
    except BaseException:
        for path in missing:
            with suppress(OSError):
                path.rmdir()
        raise


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """This kind of lock works on shared drives, leaves no file, and lapses if its holder dies."""
    from filelock import SoftFileLock, Timeout  # Slow to import.

    try:
        lock = SoftFileLock(folder / LOCK_FILE).acquire(timeout=_LOCK_SECONDS)
    except Timeout as error:
        raise UsageError(
            f"Another run is writing in {folder}. Choose another --out or, if nothing is running, "
            f"delete {folder / LOCK_FILE}."
        ) from error
    with lock:
        yield


@contextmanager
def signals_deferred() -> Iterator[None]:
    """Hold back signals that would end the program. Only the main thread can do so."""
    numbers = [
        number
        for number in signal.Signals
        if number.name in ("SIGINT", "SIGTERM", "SIGHUP")
        and signal.getsignal(number) is not None  # Or it belongs to a host, such as R.
        and threading.current_thread() is threading.main_thread()
    ]
    received: list[int] = []
    handlers = {n: signal.signal(n, lambda number, _: received.append(number)) for n in numbers}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        for each in received:
            signal.raise_signal(each)
