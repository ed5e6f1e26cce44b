import numpy as np
import pytest

from aptrial.analysis.preparation.null_sample import Region
from aptrial.planning import rejections, spool
from aptrial.planning.rejections import Rejections


@pytest.mark.parametrize("in_memory", [100, 10**6])
def test_a_shelf_gives_back_its_chunks_joined(monkeypatch, in_memory):
    monkeypatch.setattr(spool, "_BYTES_IN_MEMORY", in_memory)
    rng = np.random.default_rng(1)
    chunks = [{"rows": rng.random((n, 3)).T, "flat": rng.random(n) < 0.5} for n in (7, 1, 30)]
    kept = spool.Spool(chunks)
    assert kept.get("other") is None
    assert list(kept) == ["rows", "flat"]
    for name in kept:
        assert (kept[name] == np.concatenate([each[name] for each in chunks], axis=-1)).all()
    kept.close()


def test_rejections_are_the_same_when_counted_in_slices(monkeypatch):
    monkeypatch.setattr(rejections, "_TRIALS_AT_ONCE", 7)
    scores, weights = np.random.default_rng(2).random((2, 3, 100))
    found = Rejections.within([Region(0.8)], scores, lambda trials: weights[0, trials])
    expected = np.mean(weights[0] * ((scores[0] > 0.8) | (scores[2] > 0.8)))
    assert found.shares([0, 2]) == pytest.approx([expected])
