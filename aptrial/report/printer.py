"""A second process that gets ready to make a PDF while a command starts and simulates.

A thread would keep the simulations waiting for the interpreter.
"""

import gc
import os
import subprocess
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from aptrial.errors import OutputWarning
from aptrial.report.pdf import render_pdf

_ready: list[subprocess.Popen[bytes]] = []


@contextmanager
def printer_ready() -> Iterator[None]:
    """Inside, the first `printed` is done by the other process."""
    try:
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
        )
    except OSError:
        yield
        return
    with process:
        _ready.append(process)
        try:
            yield
        finally:
            _ready.clear()
            process.kill()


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
    os._exit(0)  # There is nothing to tidy, and the command is waiting.
