"""Commands on a machine that is short of something, or that cuts them off."""

import errno
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

import aptrial
from tests.builders import SAMPLES

COMMAND = [sys.executable, "-m", "aptrial"]
pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="These use Linux's devices.")


@pytest.mark.parametrize(
    ("redirection", "told"),
    [
        (">/dev/full", "could not be printed: No space"),
        (">&0", "Wrote"),
        (">&- 2>/dev/full", ""),
    ],
)
def test_a_stream_that_fails_does_not_lose_the_report(tmp_path, redirection, told):
    gone, closed_pipe = os.pipe()
    os.close(gone)
    line = [*COMMAND, "analyze", SAMPLES / "ecmo.csv", "--replicates=100", "--format=json"]
    ran = subprocess.run(
        ["sh", "-c", f'"$@" {redirection}', "sh", *line, f"--out={tmp_path}"],
        stdin=closed_pipe,
        capture_output=True,
        text=True,
    )
    os.close(closed_pipe)
    assert (ran.returncode, told in ran.stderr, "Error" in ran.stderr) == (0, True, False)
    assert aptrial.load_result(tmp_path / "result.json").trial.patients == 12


@pytest.mark.parametrize(
    ("error", "remedy"),
    [
        (MemoryError(), "lower --jobs or --replicates"),
        (RuntimeError("can't start new thread"), "not enough memory"),
        (ImportError("x.so: failed to map segment from shared object"), "not enough memory"),
        (OSError(errno.ENOSPC, "No space left on device"), "device. Free some space"),
        (FileNotFoundError(errno.ENOENT, "No usable temporary directory found"), "TMPDIR"),
    ],
)
def test_a_shortage_is_named_with_its_remedy(run, monkeypatch, error, remedy):
    def fail(*_):
        raise error

    monkeypatch.setattr("aptrial.engine.runner.simulate_trials", fail)
    assert remedy in run("analyze ecmo.csv --replicates 100", 2).stderr
    assert not Path("ecmo-report").exists()


@pytest.mark.parametrize(
    "line",
    [
        "analyze {}.csv",
        "analyze ecmo.csv --design {}",
        "analyze ecmo.csv --out new/{}",
        "calibrate ecmo.csv --out {}",
        "check {}.csv",
        "init ecmo.csv --out {}",
        "simulate ecmo.toml --truth 0.3,0.5 --write-trial {}",
        "verify {} ecmo.csv",
    ],
)
def test_too_long_a_path_is_named(run, line):
    assert "too long" in run(line.format("x" * 300), 2).stderr


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
def test_workers_end_with_the_command(tmp_path, ending):
    (tmp_path / "model.py").write_text(
        "import multiprocessing, pathlib, time, numpy\n"
        "def allocate(earlier, coming):\n"
        "    if multiprocessing.current_process().name != 'MainProcess':\n"
        "        pathlib.Path(__file__).with_name('busy').touch()\n"
        "        time.sleep(120)\n"
        "    return numpy.full((len(coming), 2), 0.5)\n"
    )
    (tmp_path / "design.toml").write_text(
        'arms = ["a", "b"]\n[endpoint]\ntype = "binary"\nbetter = "higher"\n'
        '[allocation]\nrule = "patient-level"\nburn_in = 4\nblock_size = 4\n'
    )
    (tmp_path / "design.csv").write_text("arm,outcome\n" + "a,0\nb,1\nb,0\na,1\n" * 2)
    line = ["analyze", tmp_path / "design.csv", f"--rule-file={tmp_path}/model.py:allocate"]
    with psutil.Popen([*COMMAND, *line, "--jobs=2", f"--out={tmp_path}/out"]) as command:
        while not (tmp_path / "busy").exists():
            assert command.poll() is None
            time.sleep(0.1)
        helpers = command.children(recursive=True)
        command.send_signal(ending)
    assert len(helpers) >= 2
    deadline = time.monotonic() + 30
    while any(map(is_alive, helpers)):
        assert time.monotonic() < deadline
        time.sleep(0.1)


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
