"""Could the stated design have produced the burn-in?

Both p-values hold whether the burn-in was drawn afresh for each patient or dealt from fixed places.
"""

import math

import numpy as np
from scipy import special

from aptrial.arrays import Arms, Floats, Ints
from aptrial.design import Design
from aptrial.result.checks import BurnInCheck
from aptrial.trial import TrialData


def check_burn_in(design: Design, trial: TrialData, shares: Floats) -> BurnInCheck | None:
    size = design.allocation.burn_in
    if not size:
        return None
    counts = np.bincount(trial.arm[:size], minlength=len(shares))
    is_balanced = (
        design.allocation.balanced_burn_in and design.allocation.assignment != "permuted-blocks"
    )
    impossible = is_balanced and _cannot_balance(counts, shares, size)
    return BurnInCheck(
        p_value=0.0 if impossible else _counts_p_value(counts, shares),
        expected=dict(zip(design.arms, (counts.sum() * shares).tolist(), strict=True)),
        actual=dict(zip(design.arms, counts.tolist(), strict=True)),
    )


def burn_in_order_p_value(design: Design, trial: TrialData) -> float:
    """The p-value of so few runs of one arm. It needs times, to order a block's patients."""
    size = min(design.allocation.burn_in, len(trial))
    if trial.enrolled is None or not size:
        return 1.0
    # An export may sort one day's patients by arm, so ties are shuffled, the same way each time.
    ties = np.random.default_rng(0).permutation(size)
    return _runs_p_value(trial.arm[np.lexsort((ties, trial.enrolled[:size]))])


def _cannot_balance(counts: Ints, shares: Floats, size: int) -> bool:
    """Whether the places left are too few to give every arm the whole part of its share."""
    owed = np.maximum(np.floor(size * shares + 1e-9) - counts, 0)
    return bool(owed.sum() > size - counts.sum())


def _counts_p_value(counts: Ints, shares: Floats) -> float:
    """The least binomial tail of any arm, times the number of tails. Two arms share theirs."""
    size = counts.sum()
    tails = special.bdtr(counts, size, shares), special.bdtr(size - counts, size, 1 - shares)
    return min(float(np.min(tails)) * (2 if len(shares) == 2 else 2 * len(shares)), 1.0)


def _runs_p_value(arms: Arms) -> float:
    """An upper bound on the share of all orders of these patients that have as few runs.

    Of k arms, j runs can be labelled in k(k - 1)^(j - 1) ways. By Vandermonde's identity, each
    labelling can be given lengths in at most C(n - k, j - k) ways.
    """
    counts = np.unique(arms, return_counts=True)[1]
    n, k = len(arms), len(counts)
    if k == 1:
        return 1.0
    runs = np.arange(k, np.count_nonzero(np.diff(arms)) + 2)
    labellings = math.log(k) + (runs - 1) * math.log(k - 1)
    lengths = math.lgamma(n - k + 1) - special.gammaln([runs - k + 1, n - runs + 1]).sum(axis=0)
    orders = math.lgamma(n + 1) - special.gammaln(counts + 1).sum()
    return math.exp(min(special.logsumexp(labellings + lengths) - orders, 0))
