import json
import os
import shutil
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest
from click.testing import CliRunner

import aptrial
from aptrial.cli import main
from aptrial.errors import UsageError
from aptrial.report.output import folders
from aptrial.report.output.folders import check_closed_folder, check_open_folder
from aptrial.report.output.recognition import kind_of
from aptrial.report.pdf import PdfUnavailableError
from aptrial.report.word import render_docx
from tests.builders import SAMPLES
from tests.report.pages import pdf_of

STORED = SAMPLES.parent / "tests/stored/format-1"
NAMES = ["result.json", "report.html", "report.pdf", "report.docx"]


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """A folder of reports for each kind of result. One title is not ASCII, as a PDF codes those."""
    root = tmp_path_factory.mktemp("made")
    for name in ("ecmo", "survival-pooled", "binary-simulation"):
        result = aptrial.load_result(STORED / f"{name}.json")
        if result.kind == "pooled":
            design = result.design.model_copy(update={"title": "Étude (α)"})
            result = result.model_copy(update={"design": design})
        result.write(root / result.kind, "json,html,pdf,docx")
    return root


def place(made, kind, name, target):
    if not (made / kind / name).exists():
        pytest.skip("This machine cannot make a PDF.")
    target.parent.mkdir(parents=True, exist_ok=True)
    return shutil.copy(made / kind / name, target)


@pytest.fixture
def report():
    return aptrial.load_result(STORED / "survival-pooled.json")


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("kind", ["analysis", "pooled", "simulation"])
def test_every_output_is_known_under_another_name(made, tmp_path, kind, name):
    assert kind_of(place(made, kind, name, tmp_path / f"old {name}")) == kind


def test_a_result_is_known_with_its_keys_sorted(tmp_path):
    result = json.loads((STORED / "normal.json").read_text(encoding="utf-8"))
    (tmp_path / "a.json").write_text(json.dumps(result, sort_keys=True, indent=8))
    assert kind_of(tmp_path / "a.json") == "analysis"


@pytest.mark.parametrize("name", NAMES)
def test_an_open_report_goes_neither_above_nor_inside_a_closed_one(made, report, tmp_path, name):
    place(made, "analysis", name, tmp_path / "send/a/b" / name)
    before = set(tmp_path.rglob("*"))
    for out in ("send", "send/a", "send/a/b", "send/a/b/c", "send/a/b/c/d"):
        with pytest.raises(UsageError, match=rf"{name} may show the arms.*--out"):
            report.write(tmp_path / out, "json")
    assert set(tmp_path.rglob("*")) == before
    report.write(tmp_path / "send/a/open", "json")


@pytest.mark.parametrize("name", [*NAMES, "OPEN.txt"])
def test_a_closed_report_stays_out_of_an_open_folder_at_any_depth(made, tmp_path, name):
    place(made, "pooled", name, tmp_path / "open" / name)
    closed = aptrial.load_result(STORED / "ecmo.json")
    with pytest.raises(UsageError, match="is for an open report"):
        closed.write(tmp_path / "open/a/b", "json")
    closed.write(tmp_path / "open/../closed", "json")


def test_the_key_to_the_codes_is_closed(tmp_path):
    (tmp_path / "a").mkdir()
    (tmp_path / "a/arm-key.csv").write_text("code,arm\n")
    for out in (tmp_path, tmp_path / "a/b"):
        with pytest.raises(UsageError, match="arm-key"):
            check_open_folder(out)


def test_other_files_are_no_obstacle(made, report, tmp_path):
    out = tmp_path / "open"
    for kind in ("pooled", "simulation"):
        shutil.copytree(made / kind, out / kind)
    (out / "notes").mkdir()
    for name in (*NAMES, "OPEN.txt"):
        (tmp_path / name).write_text("someone else's")
        (out / "notes" / name).write_text("someone else's")
    for _ in range(2):
        assert report.write(out, "json")[0].exists()
    check_closed_folder(tmp_path / "closed")


def test_links_are_followed_once(made, tmp_path):
    out = tmp_path / "open"
    shutil.copytree(made / "pooled", out)
    (out / "inner").mkdir()
    (out / "loop").symlink_to(out)
    (out / "broken.json").symlink_to(tmp_path / "gone")
    check_open_folder(out)
    (tmp_path / "way-in").symlink_to(out / "inner")
    (out / "closed").symlink_to(made / "analysis")
    with pytest.raises(UsageError, match="may show the arms"):
        check_open_folder(out)
    for closed in (tmp_path / "way-in/x", out / "closed"):
        with pytest.raises(UsageError, match="is for an open report"):
            check_closed_folder(closed)


def test_what_cannot_be_searched_is_refused(tmp_path, monkeypatch):
    (tmp_path / "locked").mkdir()
    scandir = os.scandir

    def guarded(path):
        if path.name == "locked":
            raise PermissionError(13, "Permission denied", str(path))
        return scandir(path)

    with monkeypatch.context() as patch:
        patch.setattr(os, "scandir", guarded)
        with pytest.raises(UsageError, match="locked cannot be read"):
            check_open_folder(tmp_path)
        check_open_folder(tmp_path / "beside")
    monkeypatch.setattr(folders, "MOST_ENTRIES", 1)
    (tmp_path / "another").mkdir()
    with pytest.raises(UsageError, match="too many"):
        check_open_folder(tmp_path)


@pytest.mark.parametrize(
    ("command", "out"),
    [("analyze --report open", "x"), ("calibrate", "x/closed/open"), ("analyze", "open/closed")],
)
def test_the_commands_exit_with_2(made, tmp_path, command, out):
    shutil.copytree(made / "analysis", tmp_path / "x/closed")
    shutil.copytree(made / "pooled", tmp_path / "open")
    line = [*command.split(), str(SAMPLES / "ecmo.csv"), "--out", str(tmp_path / out)]
    ran = CliRunner().invoke(main, line)
    assert (ran.exit_code, "show the arms" in ran.stderr) == (2, True)


def test_a_title_has_no_say_in_the_kind(made, tmp_path):
    page = (made / "analysis/report.html").read_text(encoding="utf-8")
    (tmp_path / "a.html").write_text(page.replace("</title>", ": Open report</title>"), "utf-8")
    assert kind_of(tmp_path / "a.html") == "analysis"


@pytest.fixture(scope="module")
def released(made):
    """Reports as release 0.2.0 wrote them, with no keyword. All kinds have the same metadata."""
    page = (made / "pooled/report.html").read_text(encoding="utf-8")
    page = page.replace('<meta name="keywords" content="aptrial:pooled">', "")
    files = {"report.html": page.encode(), "report.docx": render_docx(page, appendix=False)}
    with suppress(PdfUnavailableError):
        files["report.pdf"] = pdf_of(page, appendix=False)
    return files


@pytest.mark.parametrize("name", NAMES[1:])
def test_a_report_that_states_no_kind_is_closed_unless_its_folder_says_not(
    made, released, tmp_path, name
):
    if name not in released:
        pytest.skip("This machine cannot make a PDF.")
    (folder := tmp_path / "old").mkdir()
    (folder / name).write_bytes(released[name])
    for out in (tmp_path, folder, folder / "inside"):
        with pytest.raises(UsageError, match="may show the arms"):
            check_open_folder(out)
    place(made, "simulation", "result.json", folder / "result.json")
    check_open_folder(tmp_path)
    (folder / "result.json").unlink()
    place(made, "pooled", "OPEN.txt", folder / "OPEN.txt")
    for out in (tmp_path, folder, folder / "inside"):
        check_open_folder(out)
    (folder / f"copied {name}").write_bytes(released[name])
    with pytest.raises(UsageError, match=f"copied {name} may show the arms"):
        check_open_folder(folder)


@pytest.mark.parametrize(("open_out", "closed_out"), [("a", "a"), ("a", "a/b")])
def test_runs_that_overlap_never_leave_closed_files_with_open_ones(
    report, tmp_path, monkeypatch, open_out, closed_out
):
    # Each passes its checks, and then waits for the other. In one folder, the lock keeps that out.
    together, fsync, waited = threading.Barrier(2, timeout=1), os.fsync, set()

    def when_both_are_writing(file):
        if threading.get_ident() not in waited:
            waited.add(threading.get_ident())
            with suppress(threading.BrokenBarrierError):
                together.wait()
        fsync(file)

    monkeypatch.setattr(os, "fsync", when_both_are_writing)
    results = {"pooled": (report, open_out)}
    results["analysis"] = aptrial.load_result(STORED / "ecmo.json"), closed_out
    with ThreadPoolExecutor(2) as pool:
        runs = {k: pool.submit(x.write, tmp_path / out, "json") for k, (x, out) in results.items()}
    refusals = [run.exception() for run in runs.values() if run.exception()]
    assert len(refusals) == 1 if open_out == closed_out else refusals
    assert all("show the arms" in str(refusal) for refusal in refusals)
    written = {path for run in runs.values() if not run.exception() for path in run.result()}
    assert {path for path in tmp_path.rglob("*") if path.is_file()} == written
