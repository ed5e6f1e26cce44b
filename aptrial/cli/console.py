"""How commands speak and stop: answers on standard output, all else on standard error."""

import atexit
import gc
import os
import shutil
import signal
import sys
import textwrap
import threading
import warnings
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from aptrial.cli.shortages import explain_shortage
from aptrial.cli.streams import guarded_streams
from aptrial.errors import AptrialError, OutputWarning
from aptrial.words.text import listed, printable

if TYPE_CHECKING:
    from aptrial.api.document import Document
    from aptrial.record import Notice

BAD_INPUT = 2
INTERRUPTED = 130


class Application(click.Group):
    """The group of commands. It turns bad input and Ctrl-C into a message and an exit status."""

    def main(self, *arguments: Any, **options: Any) -> Any:
        with guarded_streams():
            return super().main(*arguments, **options)

    def invoke(self, ctx: click.Context) -> Any:
        if threading.current_thread() is threading.main_thread():
            previous = signal.signal(signal.SIGINT, _stop_now)
            ctx.call_on_close(lambda: signal.signal(signal.SIGINT, previous))
        # Collecting as often as Python would takes a tenth of a report's time.
        gc.set_threshold(100_000)
        atexit.register(_leave_uncollected)
        try:
            return super().invoke(ctx)
        except AptrialError as error:
            problems = error.problems
        except Exception as error:
            if (shortage := explain_shortage(error)) is None:
                raise
            problems = (shortage,)
        for problem in problems:
            tell("Error", problem, "red")
        raise click.exceptions.Exit(BAD_INPUT)


def tell(label: str, message: str, colour: str) -> None:
    """Print a labelled message on standard error: wrapped on a terminal, unwrapped in a log."""
    text = "\n".join(map(printable, f"{label}: {message}".split("\n")))
    if sys.stderr.isatty():
        wrapper = textwrap.TextWrapper(
            min(shutil.get_terminal_size().columns, 100),
            subsequent_indent="  ",
            break_long_words=False,
            break_on_hyphens=False,
        )
        text = "\n".join(map(wrapper.fill, text.splitlines()))
    click.echo(click.style(label, fg=colour, bold=True) + text.removeprefix(label), err=True)


def warn(notices: Iterable["Notice"]) -> None:
    for notice in notices:
        tell(f"Warning [{notice.code}]", notice.message, "yellow")


def deliver(
    document: "Document",
    notices: Iterable["Notice"],
    out: Path,
    formats: str,
    appendix: bool = False,
) -> None:
    """Print a result, then write its files and name each as soon as it is there."""
    click.echo(str(document))
    warn(notices)
    with ExitStack() as status, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", OutputWarning)

        def pass_on_warnings() -> None:
            status.close()
            said = (str(x.message) for x in caught if issubclass(x.category, OutputWarning))
            for message in dict.fromkeys(said):
                tell("Warning", message, "yellow")
            caught.clear()

        def announce(written: list[Path], to_come: list[Path]) -> None:
            pass_on_warnings()
            tell("Wrote", ", ".join(map(str, written)), "green")
            if to_come:
                status.enter_context(_status_line(f"Writing {listed(x.name for x in to_come)}…"))

        status.enter_context(_status_line("Writing the report…"))
        document._write(out, formats, appendix, announce)
        pass_on_warnings()


@contextmanager
def _status_line(message: str) -> Iterator[None]:
    """Show a message in the progress bar's place until the work is done, if on a terminal."""
    on_terminal = sys.stderr.isatty()
    click.echo(message * on_terminal, nl=False, err=True)
    try:
        yield
    finally:
        click.echo(f"\r{' ' * len(message)}\r" * on_terminal, nl=False, err=True)


def _leave_uncollected() -> None:
    """Skip the slow garbage collection at exit, unless WeasyPrint needs it to delete its fonts."""
    if "weasyprint" not in sys.modules:
        gc.freeze()


def _stop_now(*_: object) -> None:
    # An exception could be swallowed by the compiler, or wait for it. Files are safe: writing
    # them defers this signal.
    with suppress(OSError):
        os.write(2, b"\nInterrupted. No file was left half written.\n")
    os._exit(INTERRUPTED)
