"""What the stratum and the covariates say of each outcome, learnt from earlier patients alone.

A prediction that uses neither the patient's own arm nor any later patient leaves the score test
valid however wrong the model is. A good one lowers its variance.
"""

from collections.abc import Iterator

import numpy as np

from aptrial.arrays import Bools, Floats, Ints
from aptrial.design import Design
from aptrial.errors import DesignError
from aptrial.numerics.prefixes import earlier_means, growing_batches
from aptrial.trial import TrialData

MOST_TERMS = 300
# The ridge penalty: each coefficient starts as if this many patients had shown it to be zero.
_PRIOR_PATIENTS = 5


def expected_scores(design: Design, trial: TrialData, scores: Floats) -> Floats:
    """Each known outcome's score as predicted from test.adjust_for; 0 with no adjustment."""
    expected, terms = np.zeros(scores.size), list(_terms(design, trial))
    if not terms or not scores.size:
        return expected
    widths = [_width(term) for term in terms]
    if sum(widths) > MOST_TERMS:
        raise DesignError(
            f"adjust_for comes to {sum(widths):,} numbers and labels, and the limit is "
            f"{MOST_TERMS}. Merge rare labels, or adjust for fewer columns."
        )
    is_number = np.repeat([term.dtype.kind == "f" for term in terms], widths)
    scores = scores - scores[0]
    sums, products = np.zeros(sum(widths) + 1), np.zeros((sum(widths) + 1,) * 2)
    for batch in growing_batches(scores.size):
        parts = [_columns(term[batch], width) for term, width in zip(terms, widths, strict=True)]
        rows = np.column_stack([*parts, scores[batch]])
        if seen := batch.start:
            means = sums / seen
            slopes = _ridge(products - seen * np.outer(means, means), is_number, seen)
            reach = np.ptp(scores[:seen])
            expected[batch] = np.clip((rows - means)[:, :-1] @ slopes, -reach, reach)
        sums += rows.sum(axis=0)
        products += rows.T @ rows
    return expected


def covariate_columns(design: Design, trial: TrialData, patients: Ints) -> Floats:
    """test.adjust_for as numbers and indicators: a row for each of these patients with outcomes."""
    places = np.cumsum(trial.known)[patients] - 1
    columns = (_columns(term[places], _width(term)) for term in _terms(design, trial))
    return np.column_stack([np.empty((patients.size, 0)), *columns])


def _width(term: Floats | Ints) -> int:
    return int(term.max()) + 1 if term.dtype.kind == "i" else 1


def _terms(design: Design, trial: TrialData) -> Iterator[Floats | Ints]:
    """Numbers, or the codes of labels."""
    for name in design.test.adjust_for:
        import pandas as pd  # Slow to import, and seldom needed.

        known = trial.before_randomisation(name)[trial.known]
        yield _filled(known.astype(float)) if known.dtype.kind == "f" else pd.factorize(known)[0]


def _filled(numbers: Floats) -> Floats:
    """Measured from the first, so that squares keep their digits. A blank is the mean so far."""
    given = ~np.isnan(numbers)
    shifted = numbers - numbers[given][:1].sum()
    return np.where(given, shifted, earlier_means(shifted, given))


def _columns(term: Floats | Ints, width: int) -> Floats:
    return np.asarray(term[:, None] == np.arange(width) if term.dtype.kind == "i" else term, float)


def _ridge(squares: Floats, is_number: Bools, patients: int) -> Floats:
    """From centred sums of squares and products, with the outcome last."""
    variances = np.diag(squares)[:-1] / patients
    units = np.sqrt(np.where(is_number & (variances > 0), variances, 1))
    penalised = squares[:-1, :-1] / np.outer(units, units) + _PRIOR_PATIENTS * np.eye(units.size)
    return np.asarray(np.linalg.solve(penalised, squares[:-1, -1] / units) / units)
