"""Standard output and error that cannot stop a command, though they be closed or full."""

import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout, suppress
from typing import Any, TextIO


class _Stream:
    """Passes everything on until that fails, and from then on drops it."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self.failure: OSError | None = None

    def write(self, text: str) -> int:
        with self._guarded():
            self._stream.write(text)
        return len(text)

    def flush(self) -> None:
        with self._guarded():
            self._stream.flush()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.failure = self.failure or error
            # Or what is still in the buffer would fail again as Python exits.
            with suppress(OSError), _nowhere() as nowhere:
                os.dup2(nowhere.fileno(), self._stream.fileno())


@contextmanager
def guarded_streams() -> Iterator[None]:
    """Let a command go on though standard output or error cannot be written.

    A reader that went away, as `head` does, is no fault. Any other loss of output is told.
    """
    with ExitStack() as stack:
        if hasattr(sys.stdout, "reconfigure"):
            # A legacy code page must not turn a finished analysis into a traceback.
            sys.stdout.reconfigure(errors="backslashreplace")
        out, err = (_Stream(x or stack.enter_context(_nowhere())) for x in (sys.stdout, sys.stderr))
        stack.enter_context(redirect_stdout(out))
        stack.enter_context(redirect_stderr(err))
        try:
            yield
        finally:
            out.flush()
            if out.failure and not isinstance(out.failure, BrokenPipeError):
                cause = out.failure.strerror
                err.write(f"Warning: The answer could not be printed: {cause}.\n")


def _nowhere() -> TextIO:
    return open(os.devnull, "w", encoding="utf-8")  # noqa: PTH123
