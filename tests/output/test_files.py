"""Files are replaced together or not at all."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from aptrial.errors import UsageError
from aptrial.report.output import files
from aptrial.report.output.files import check_destination, write_files

NAMES = ["report.html", "report.pdf", "result.json"]


def everything_in(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def report(folder, content):
    return {folder / name: content for name in NAMES}


@pytest.mark.parametrize("locked", [*NAMES, "arm-key.csv"])
@pytest.mark.parametrize("earlier", [0, 1, 3])
def test_a_locked_file_leaves_every_file_as_it_was(tmp_path, monkeypatch, locked, earlier):
    write_files({tmp_path / "a/b" / name: b"old" for name in NAMES[:earlier]}, [])
    before, replace = everything_in(tmp_path), Path.replace

    def as_on_windows(path, target):
        if target.name == locked:
            raise PermissionError(13, "Access is denied")
        return replace(path, target)

    monkeypatch.setattr(Path, "replace", as_on_windows)
    with pytest.raises(UsageError, match=f"{locked}: Access is denied.*Close any program"):
        write_files(report(tmp_path / "a/b", b"new") | {tmp_path / "key/arm-key.csv": b"new"}, [])
    assert everything_in(tmp_path) == before


@pytest.mark.parametrize("locked", NAMES)
def test_a_stale_file_goes_first_and_comes_back_on_failure(tmp_path, monkeypatch, locked):
    write_files(report(tmp_path, b"old"), [])
    stale, replace = tmp_path / "report.pdf", Path.replace

    def as_on_windows(path, target):
        if locked in (path.name, target.name):
            raise PermissionError(13, "Access is denied")
        replace(path, target)
        # A run may be killed at any of these moments.
        assert not stale.exists() or b"new" not in map(Path.read_bytes, report(tmp_path, b""))

    monkeypatch.setattr(Path, "replace", as_on_windows)
    new = {path: b"new" for path in report(tmp_path, b"") if path != stale}
    with pytest.raises(UsageError, match=f"{locked}: Access is denied. No file was changed"):
        write_files(new, [], stale=[stale])
    assert everything_in(tmp_path) == report(tmp_path, b"old")
    locked = None
    write_files(new, [], stale=[stale, tmp_path / "report.docx"])
    assert everything_in(tmp_path) == new


def test_a_full_disk_leaves_every_file_as_it_was(tmp_path, monkeypatch):
    write_files(report(tmp_path, b"old"), [])
    room = iter([True, False])

    def fsync(_):
        if not next(room):
            raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", fsync)
    with pytest.raises(UsageError, match=r"No space.*Free some space"):
        write_files(report(tmp_path, b"new"), [])
    assert everything_in(tmp_path) == report(tmp_path, b"old")


@pytest.mark.parametrize("path", ["x" * 300, f"new/{'x' * 300}/a", "/".join(["x" * 200] * 30)])
def test_too_long_a_path_is_refused_before_the_work(tmp_path, path):
    with pytest.raises(UsageError, match="shorter --out"):
        check_destination([tmp_path / path], [])


def test_the_longest_name_can_be_written(tmp_path):
    wanted = {tmp_path / ("x" * 255): b"new"}
    write_files(wanted, [])
    assert everything_in(tmp_path) == wanted


def test_a_signal_waits_until_every_file_is_in_place(tmp_path):
    seen = []
    previous = signal.signal(signal.SIGTERM, lambda *_: seen.append(everything_in(tmp_path)))
    try:
        write_files(report(tmp_path, b"new"), [], lambda: signal.raise_signal(signal.SIGTERM))
    finally:
        signal.signal(signal.SIGTERM, previous)
    assert seen[0] == report(tmp_path, b"new")


def test_a_run_that_is_writing_keeps_others_out_until_it_is_killed(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "_LOCK_SECONDS", 0.3)
    code = (
        "import pathlib, sys; from aptrial.report.output.files import write_files;"
        "write_files({pathlib.Path(sys.argv[1], 'a'): b''}, [], lambda: input('locked\\n'))"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", code, tmp_path], **pipes) as other:
        other.stdout.readline()
        with pytest.raises(UsageError, match="Another run is writing"):
            write_files(report(tmp_path, b"new"), [])
        other.kill()
    write_files(report(tmp_path, b"new"), [])
    assert everything_in(tmp_path) == report(tmp_path, b"new")
