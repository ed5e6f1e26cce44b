"""A quick part of the study of false claims: the cells where they were most to be feared."""

from dataclasses import replace

import pytest
from scipy import stats

from studies.page_one.cells import false_cells
from studies.page_one.claims import false_claims

CELLS = {cell.name: cell for cell in false_cells()}


@pytest.mark.parametrize(
    ("name", "looks", "trials"),
    [
        ("Rate 0.98, higher is better", 3, 200),
        ("Rate 0.02, lower is better", 1, 100),
        ("Drift 2", 3, 60),
        ("Times, Weibull 0.5", 1, 150),
        ("3 arms, some alike, others worse", 3, 150),
        ("3 arms, last-block named", 1, 100),
        ("Stopping at every update", 3, 150),
    ],
)
def test_firm_false_claims_are_rare(name, looks, trials):
    claimed, firm = false_claims(replace(CELLS[name], looks=looks), trials, replicates=199, seed=1)
    assert claimed > 0
    assert firm * trials <= stats.binom.ppf(0.99, trials, 0.05)
