"""Dask, on a cluster of worker processes that these tests start on the loopback interface."""

import json
import os
import signal
import socket
import sys
import threading
from importlib import import_module

import numpy as np
import pytest
from click.testing import CliRunner
from distributed import LocalCluster

import aptrial
from aptrial.cli import main
from aptrial.engine import cluster
from aptrial.engine.progress import ProgressCount
from aptrial.engine.runner import Job, local_runner
from aptrial.planning.plan import Plan
from aptrial.result.simulation import Recruitment
from tests import plain_patients
from tests.builders import SAMPLES, make_design


def start_cluster(workers):
    return LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        processes=True,
        host="127.0.0.1",
        scheduler_port=0,
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        silence_logs=50,
    )


@pytest.fixture(scope="module")
def workers():
    with start_cluster(2) as started:
        yield started


def long_job():
    plan = Plan(make_design(40), Recruitment())
    arena = plan.adaptive()
    return Job(arena.simulator, plan.model((0.4, 0.7)), 3_000, (0,), chunk_size=100)


def simulate(**options):
    return aptrial.simulate(make_design(12), [(0.4, 0.4)], replicates=200, **options)


@pytest.mark.parametrize(
    "command",
    [
        ["simulate", SAMPLES / "ecmo.toml", "--truth=0.4,0.4", "--replicates=2500"],
        ["analyze", SAMPLES / "ecmo.csv", "--replicates=1000"],
    ],
    ids=["simulate", "analyze"],
)
def test_a_cluster_gives_the_numbers_of_a_local_run(workers, command, tmp_path):
    def result_of(where):
        done = CliRunner().invoke(
            main, [*map(str, command), where, "--format=json", f"--out={tmp_path}"]
        )
        assert done.exit_code == 0, done.output
        return json.loads((tmp_path / "result.json").read_text()) | {"provenance": None}

    before = workers.scheduler.n_tasks
    assert result_of(f"--scheduler={workers.scheduler_address}") == result_of("--jobs=1")
    assert workers.scheduler.n_tasks > before


def test_a_patient_level_rule_runs_on_a_cluster(workers):
    def follow_age(earlier, coming):
        chance = 0.5 + 0.3 * np.tanh(coming["age"].to_numpy() - earlier["age"].mean())
        return np.column_stack([1 - chance, chance])

    table, design, _ = plain_patients.simulated(3)
    options = {"rule": follow_age, "replicates": 100}
    remote = aptrial.analyze(table, design, scheduler=workers.scheduler_address, **options)
    assert remote.tests == aptrial.analyze(table, design, jobs=1, **options).tests


def test_a_fault_on_a_worker_comes_back_as_itself(workers):
    design = make_design(12).model_dump(exclude={"allocation": {"rule"}})
    with pytest.raises(aptrial.UsageError, match="not probabilities that add up to 1"):
        aptrial.simulate(
            design, [(0.4, 0.4)], rule=lambda _: [1, 1], scheduler=workers.scheduler_address
        )


def test_a_module_that_the_cluster_lacks_is_named(workers, tmp_path, monkeypatch):
    (tmp_path / "only_here.py").write_text("def allocate(arms):\n    return [0.5, 0.5]\n")
    monkeypatch.syspath_prepend(tmp_path)
    design = make_design(12).model_dump(exclude={"allocation": {"rule"}})
    options = {"rule": import_module("only_here").allocate, "scheduler": workers.scheduler_address}
    with pytest.raises(aptrial.UsageError, match=r"lacks a module.*'only_here'.*every worker"):
        aptrial.simulate(design, [(0.4, 0.4)], **options)
    options["rule"] = lambda arms, lock=threading.Lock(): [0.5, 0.5]  # noqa: B008
    with pytest.raises(aptrial.UsageError, match="cannot be sent to the cluster"):
        aptrial.simulate(design, [(0.4, 0.4)], **options)


def test_workers_with_another_version_are_refused(workers, monkeypatch):
    monkeypatch.setattr(cluster, "__version__", "0.0.0")
    with pytest.raises(aptrial.UsageError, match=r"lacks aptrial 0\.0\.0"):
        simulate(scheduler=workers.scheduler_address)


def test_a_worker_lost_midway_changes_nothing(workers):
    victim, job, lost = workers.workers[0], long_job(), []
    address = victim.worker_address

    def lose_one(progress):
        if progress.done >= 1_000 and not lost:
            lost.append(address)
            # Its nanny is told not to replace it, and it is killed outright with work in hand.
            victim.close_gracefully()
            os.kill(victim.pid, signal.SIGKILL)

    with cluster.cluster_runner(5, workers.scheduler_address, ProgressCount(lose_one)) as runner:
        remote = runner.run(job)
    assert address not in workers.scheduler.workers
    with local_runner(5, 1) as runner:
        np.testing.assert_equal(remote, runner.run(job))


def test_work_that_kills_its_workers_is_named(workers, monkeypatch):
    monkeypatch.setattr(workers.scheduler, "allowed_failures", 0)
    for nanny in workers.workers.values():
        nanny.close_gracefully()
    with (
        pytest.raises(aptrial.UsageError, match="died again and again"),
        cluster.cluster_runner(5, workers.scheduler_address) as runner,
    ):
        runner.executor.submit(os._exit, 1).result(timeout=30)


def test_a_scheduler_without_workers_or_lost_midway_is_named(monkeypatch):
    monkeypatch.setattr(cluster, "_WORKER_SECONDS", 0.2)
    with start_cluster(0) as empty:
        with pytest.raises(aptrial.UsageError, match="has no workers"):
            simulate(scheduler=empty.scheduler_address)

        # With the check waived, work waits at the scheduler until that is closed.
        monkeypatch.setattr(cluster, "_check_workers", lambda *_: None)
        monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 1)

        def run_and_lose():
            with cluster.cluster_runner(5, empty.scheduler_address) as runner:
                waiting = runner.executor.submit(abs, 1)
                empty.close()
                waiting.result(timeout=30)

        with pytest.raises(aptrial.UsageError, match="went away"):
            run_and_lose()


def test_an_address_where_nobody_listens_is_named(monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as own:
        own.bind(("127.0.0.1", 0))
        with pytest.raises(aptrial.UsageError, match="No Dask scheduler answered"):
            simulate(scheduler=f"tcp://127.0.0.1:{own.getsockname()[1]}")


def test_other_mistakes_are_caught_before_any_connection(workers, monkeypatch):
    with pytest.raises(aptrial.UsageError, match="Leave it out with --scheduler"):
        simulate(scheduler=workers.scheduler_address, jobs=2)
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(aptrial.UsageError, match="needs an address"):
        simulate(scheduler=" ")
    with pytest.raises(aptrial.UsageError, match="needs Dask"):
        simulate(scheduler=workers.scheduler_address)
