import pytest

import aptrial
from aptrial.engine import progress, running
from aptrial.engine.progress import ProgressCount

SAMPLE = "sample_data/three-arms.csv"


def test_the_time_left_follows_the_pace_and_leaves_out_compiling():
    state = ProgressCount()
    state.expect(10_000)
    state.waited(30, trials=0)
    assert state.seconds_left() is None
    state.done = 400
    state.waited(4, trials=400)
    assert state.seconds_left() == pytest.approx(96)


def test_an_analysis_foresees_its_work_and_counts_all_of_it(monkeypatch, request):
    totals, state = [], ProgressCount()
    state.show = lambda now: totals.append(now.total)
    monkeypatch.setattr(running, "ProgressCount", lambda show: state)
    aptrial.analyze(request.config.rootpath / SAMPLE, replicates=1_000, jobs=1)
    assert state.done == pytest.approx(state.queued)
    assert totals[0] == pytest.approx(state.queued, rel=0.15)


@pytest.mark.parametrize(("shown", "notes"), [(None, 1), (False, 0)])
def test_a_long_run_says_so_once(monkeypatch, capsys, request, shown, notes):
    monkeypatch.setattr(progress.ProgressCount, "seconds_left", lambda self: 200)
    aptrial.analyze(request.config.rootpath / SAMPLE, replicates=100, progress=shown)
    assert capsys.readouterr().err.count("about 4 minutes. Fewer --replicates") == notes
