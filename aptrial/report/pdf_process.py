"""A second process that paginates the PDF while this one finishes the other files.

It writes only temporary files. If it cannot start, or fails, the work is done in this process.
"""

import gc
import os
import pickle
import signal
import sys
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from subprocess import DEVNULL, PIPE, Popen

from aptrial.errors import OutputWarning
from aptrial.report.pdf import import_weasyprint, paginate


class Paginator:
    """Makes one PDF: `begin` hands over the page, and `finish` waits for the file."""

    def __init__(self, process: Popen[bytes] | None) -> None:
        self._process = process
        self._page = ""

    def begin(self, page: str) -> None:
        self._page = page
        if self._process and self._process.stdin:
            with suppress(OSError), self._process.stdin as pipe:
                pipe.write(pickle.dumps(page))

    def finish(self) -> bytes:
        reply = self._process.stdout.read() if self._process and self._process.stdout else b""
        try:
            pdf, warned = pickle.loads(reply)
        except Exception:  # Whatever went wrong there is overcome here, or raised with its cause.
            return paginate(self._page)
        for warning in warned:
            warnings.warn(warning, stacklevel=2)
        return bytes(pdf)


@contextmanager
def paginator() -> Iterator[Paginator]:
    """Start the second process. Enter early: it imports WeasyPrint while it waits for its page."""
    if (process := _start()) is None:
        yield Paginator(None)
    else:
        # With its pipes closed it ends by itself, whereas killing it would leave its fonts behind.
        with process:
            yield Paginator(process)


def _start() -> Popen[bytes] | None:
    # Where Python is embedded or frozen, the executable may be some other program.
    if not Path(sys.executable or "").name.lower().startswith("python"):
        return None
    # It must find the same modules as this process, so -P keeps the working folder off its path.
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))}
    try:
        return Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=PIPE,
            stdout=PIPE,
            stderr=DEVNULL,
            env=environment,
        )
    except OSError:
        return None


def _serve() -> None:
    """The second process: a page comes on standard input, and its PDF goes to standard output."""
    gc.set_threshold(1_000_000)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    import_weasyprint()
    page = pickle.load(sys.stdin.buffer)
    with (
        tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as tempfile.tempdir,
        warnings.catch_warnings(record=True) as caught,
    ):
        warnings.simplefilter("always", OutputWarning)
        pdf = paginate(page)
    sys.stdout.buffer.write(pickle.dumps((pdf, [each.message for each in caught])))
    sys.stdout.buffer.flush()
    os._exit(0)  # Freeing the layout is slow, and nothing is left to tidy.


if __name__ == "__main__":
    _serve()
