"""Writing outputs whole or not at all, and never over an input."""

import os
import signal
import threading
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from aptrial.errors import UsageError


def check_destination(folder: Path, names: Collection[str], inputs: Collection[Path]) -> None:
    """Refuse, before any long work, a destination that cannot or must not be written."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not nearest.is_dir():
        raise UsageError(
            f"{nearest} is a file, so nothing can be written in it. Choose another --out."
        )
    if not os.access(nearest, os.W_OK):
        raise UsageError(f"{nearest} is not writable. Choose another --out.")
    for target in (folder / name for name in names):
        if target.is_dir():
            raise UsageError(f"{target} is a folder. Move it, or choose another --out.")
        if target.exists() and any(path.exists() and target.samefile(path) for path in inputs):
            raise UsageError(
                f"{target} is an input and would be overwritten. Choose another --out."
            )


def write_files(folder: Path, files: Mapping[str, bytes], inputs: Collection[Path]) -> list[Path]:
    """Every file is staged before any replaces its predecessor, and Ctrl-C waits for that."""
    check_destination(folder, files, inputs)
    staged = {name: folder / f".{name}.{os.getpid()}.part" for name in files}
    with _interrupt_deferred():
        try:
            folder.mkdir(parents=True, exist_ok=True)
            for name, path in staged.items():
                with path.open("wb") as file:
                    file.write(files[name])
                    file.flush()
                    os.fsync(file.fileno())
            for name, path in staged.items():
                path.replace(folder / name)
        except OSError as error:
            for path in staged.values():
                if os.path.lexists(path):
                    path.unlink()
            raise UsageError(
                f"Cannot write in {folder}: {error.strerror}. Close any program that has the "
                "report open, free some space, or choose another --out."
            ) from error
    return [folder / name for name in files]


def unused_name(folder: Path, name: str, content: bytes) -> str:
    """`name`, numbered if a file that the user may have edited already has it."""
    path, number = folder / name, 1
    while path.exists() and not (path.is_file() and path.read_bytes() == content):
        number += 1
        path = (folder / name).with_stem(f"{Path(name).stem}-{number}")
    return path.name


@contextmanager
def _interrupt_deferred() -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    interrupts: list[int] = []
    previous = signal.signal(signal.SIGINT, lambda number, _: interrupts.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
        if interrupts:
            signal.raise_signal(signal.SIGINT)
