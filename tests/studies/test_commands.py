"""The studies are too long to run here, but must not fall behind the package unnoticed."""

from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

from studies import stopping

ROOT = Path(__file__).parents[2]
STUDIES = sorted(path.relative_to(ROOT) for path in (ROOT / "studies").rglob("*.py"))


@pytest.mark.parametrize("path", STUDIES, ids=str)
def test_each_imports_and_says_what_it_is(path, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "studies")  # As when one is run as a script.
    assert import_module(".".join(path.with_suffix("").parts)).__doc__


def test_the_interval_after_stopping_covers_in_a_few_trials():
    covers, *_ = stopping.performance(stopping.CELLS[1], count=20, replicates=199, seed=1)
    assert covers >= 0.8


@pytest.mark.parametrize(("part", "last_row"), [("models", "lower"), ("dropout", "Last contact")])
def test_the_survival_study_runs_to_its_last_row(part, last_row, monkeypatch, capsys):
    monkeypatch.syspath_prepend(ROOT / "studies")
    getattr(import_module("studies.survival"), part)(3, np.random.default_rng(1))
    assert last_row in capsys.readouterr().out.splitlines()[-1]
