"""The HTML and the JSON come first, and never stand beside a PDF that they were to replace."""

import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager

import psutil
import pytest

import aptrial
from aptrial.cli.console import deliver
from aptrial.errors import OutputWarning, UsageError
from aptrial.report.output import stages
from aptrial.report.output.folders import OPEN_MARK, OPEN_MARK_TEXT
from aptrial.report.pdf import PdfUnavailableError
from aptrial.report.pdf_process import Paginator
from tests.builders import SAMPLES

STORED = SAMPLES.parent / "tests/stored/format-1/ecmo.json"
ALL = "html,pdf,docx,json"
OLD = dict.fromkeys(["report.html", "report.pdf", "report.docx", "result.json"], b"old")
FIRST = {"report.html": b"new", "result.json": b"new"}


def files_in(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture
def out(tmp_path):
    """A folder that holds an earlier report."""
    (folder := tmp_path / "out").mkdir()
    for name, content in OLD.items():
        (folder / name).write_bytes(content)
    return folder


@pytest.fixture
def result(monkeypatch):
    """Each of its files says "new"."""

    @contextmanager
    def paginator():
        yield Paginator(None)

    monkeypatch.setattr("aptrial.report.pdf_process.paginator", paginator)
    monkeypatch.setattr("aptrial.report.word.render_docx", lambda *_, **__: b"new")
    monkeypatch.setattr(Paginator, "finish", lambda _: b"new")
    for method in ("to_html", "to_json"):
        monkeypatch.setattr(aptrial.Analysis, method, lambda _: "new")
    return aptrial.load_result(STORED)


@pytest.fixture
def during_the_pdf(result, monkeypatch):
    """Has something happen once, between the stages."""

    def arrange(event):
        def finish(_):
            monkeypatch.setattr(Paginator, "finish", lambda _: b"other")
            event()
            return b"new"

        monkeypatch.setattr(Paginator, "finish", finish)

    return arrange


def raising(error):
    def event(*_):
        raise error

    return event


def test_the_first_files_are_there_and_named_before_the_pdf(result, out, during_the_pdf, capsys):
    seen = []
    during_the_pdf(lambda: seen.extend([files_in(out), capsys.readouterr().err]))
    deliver(result, [], out, ALL)
    assert seen == [FIRST, f"Wrote: {out / 'report.html'}, {out / 'result.json'}\n"]
    assert capsys.readouterr().err == f"Wrote: {out / 'report.pdf'}, {out / 'report.docx'}\n"
    assert files_in(out) == dict.fromkeys(OLD, b"new")


def test_the_files_are_listed_in_the_order_of_the_formats(result, out):
    assert result.write(out, ALL) == [out / name for name in OLD]


@pytest.mark.parametrize("error", [KeyboardInterrupt, MemoryError])
def test_a_run_that_stops_in_the_pdf_leaves_no_earlier_one(result, out, during_the_pdf, error):
    during_the_pdf(raising(error))
    with pytest.raises(error):
        result.write(out, ALL)
    assert files_in(out) == FIRST


def test_a_run_that_stops_in_the_html_changes_nothing(result, out, monkeypatch):
    monkeypatch.setattr(aptrial.Analysis, "to_html", raising(KeyboardInterrupt))
    with pytest.raises(KeyboardInterrupt):
        result.write(out, ALL)
    assert files_in(out) == OLD


def test_a_file_that_was_not_asked_for_is_pointed_out_at_once(result, out, during_the_pdf, capsys):
    during_the_pdf(raising(KeyboardInterrupt))
    with pytest.raises(KeyboardInterrupt):
        deliver(result, [], out, "html,pdf,json")
    assert "report.docx is from an earlier run" in capsys.readouterr().err
    assert files_in(out) == FIRST | {"report.docx": b"old"}


def test_ctrl_c_waits_until_the_files_are_named(result, out, monkeypatch, capsys):
    monkeypatch.setattr(os, "fsync", lambda _: signal.raise_signal(signal.SIGINT))
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            deliver(result, [], out, ALL)
    finally:
        signal.signal(signal.SIGINT, previous)
    assert "Wrote" in capsys.readouterr().err
    assert files_in(out) == FIRST


@pytest.mark.parametrize("formats", [ALL, "pdf,docx"])
def test_without_pango_no_earlier_pdf_stays(result, out, during_the_pdf, formats):
    during_the_pdf(raising(PdfUnavailableError("Install Pango")))
    with pytest.warns(OutputWarning) as caught:
        written = result.write(out, formats)
    assert any("Pango" in str(each.message) for each in caught)
    assert (out / "report.docx" in written, (out / "report.pdf").exists()) == (True, False)


def test_a_pdf_alone_that_fails_changes_nothing(result, out, during_the_pdf):
    during_the_pdf(raising(PdfUnavailableError("Install Pango")))
    with pytest.raises(UsageError, match="Pango"):
        result.write(out, "pdf")
    assert files_in(out) == OLD


@pytest.mark.filterwarnings("ignore::aptrial.errors.OutputWarning")
@pytest.mark.parametrize(("ours", "theirs"), [(ALL, ALL), (ALL, "json"), ("html,pdf", "json,pdf")])
def test_the_pdf_is_not_put_beside_another_runs_files(
    result, out, during_the_pdf, monkeypatch, ours, theirs
):
    left = {}

    def other_run():
        monkeypatch.setattr(aptrial.Analysis, "to_json", lambda _: "other")
        result.write(out, theirs)
        left.update(files_in(out))

    during_the_pdf(other_run)
    with pytest.raises(UsageError, match=r"but not report\.pdf.*result\.json has since been"):
        result.write(out, ours)
    assert files_in(out) == left


def test_the_folder_is_checked_again_for_the_pdf(result, out, during_the_pdf):
    during_the_pdf(lambda: (out.parent / OPEN_MARK).write_bytes(OPEN_MARK_TEXT))
    with pytest.raises(UsageError, match="for an open report"):
        result.write(out, ALL)
    assert files_in(out) == FIRST


def test_a_disk_that_fills_says_what_was_written(result, out, during_the_pdf, monkeypatch):
    full = raising(OSError(28, "No space left on device"))
    during_the_pdf(lambda: monkeypatch.setattr(os, "fsync", full))
    with pytest.raises(UsageError, match=r"wrote report\.html and result\.json, but not") as caught:
        result.write(out, ALL)
    assert "No space left on device. Free some space" in str(caught.value)
    assert stages.UNCHANGED not in str(caught.value)
    assert files_in(out) == FIRST


@pytest.mark.skipif(sys.platform == "win32", reason="It signals a process group.")
@pytest.mark.parametrize(
    ("send", "ending"), [("killpg", "SIGINT"), ("killpg", "SIGTERM"), ("kill", "SIGKILL")]
)
def test_a_run_that_is_ended_in_the_pdf_leaves_nothing_behind(out, tmp_path, send, ending):
    (temporary := tmp_path / "temporary").mkdir()
    code = (
        "import signal, sys, time, aptrial; from aptrial.report.pdf_process import Paginator;"
        "signal.signal(signal.SIGINT, signal.default_int_handler);"
        "Paginator.finish = lambda _: print(flush=True) or time.sleep(60);"
        "aptrial.load_result(sys.argv[1]).write(sys.argv[2], 'html,pdf,docx,json', appendix=True)"
    )
    with psutil.Popen(
        [sys.executable, "-c", code, STORED, out],
        env=os.environ | {"TMPDIR": str(temporary)},
        stdout=subprocess.PIPE,
        start_new_session=True,
    ) as run:
        run.stdout.readline()
        helpers = run.children()
        getattr(os, send)(run.pid, getattr(signal, ending))
    deadline = time.monotonic() + 60
    while any(map(is_alive, helpers)):
        assert time.monotonic() < deadline
        time.sleep(0.1)
    assert (len(helpers), set(files_in(out)), files_in(temporary)) == (1, set(FIRST), {})


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
