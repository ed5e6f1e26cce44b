"""A second process that gets ready to make a PDF while a command starts and simulates.

A thread would keep the simulations waiting for the interpreter.
"""

import gc
import os
import subprocess
import sys
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from tempfile import TemporaryDirectory

from aptrial.errors import OutputWarning
from aptrial.report.pdf import render_pdf

_ready: list[subprocess.Popen[bytes]] = []


@contextmanager
def printer_ready() -> Iterator[None]:
    """Inside, the first `printed` is done by the other process."""
    with ExitStack() as stack:
        with suppress(OSError):
            folder = stack.enter_context(TemporaryDirectory(ignore_cleanup_errors=True))
            process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__],
                env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "TMPDIR": folder},
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
            )
            _ready.append(stack.enter_context(process))
            stack.callback(process.kill)
            stack.callback(_ready.clear)
        yield


def printed(html: str) -> bytes:
    """`render_pdf`. Whatever goes wrong in the other process is done again here, and so is told."""
    if _ready:
        process = _ready.pop()
        pdf, _ = process.communicate(html.encode())
        if process.returncode == 0:
            return pdf
    return render_pdf(html)


if __name__ == "__main__":
    gc.set_threshold(100_000)
    warnings.simplefilter("error", OutputWarning)
    render_pdf("")
    if page := sys.stdin.buffer.read():
        sys.stdout.buffer.write(render_pdf(page.decode()))
        sys.stdout.flush()
    os._exit(0)  # The command is waiting, and will delete the temporary files.
