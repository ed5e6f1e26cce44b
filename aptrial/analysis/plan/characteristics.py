"""The patients' baseline characteristics: in all, by arm, and by period of the trial."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import special

from aptrial.arrays import Bools, Floats, Labels
from aptrial.design import Design
from aptrial.result.plan import BaselineRow
from aptrial.trial import TrialData

PERIODS = 3
_MOST_LEVELS = 12
_OTHERS = "(all others)"


def baseline_of(design: Design, trial: TrialData, *, pooled: bool = False) -> Iterator[BaselineRow]:
    """The rows of the baseline table. With `pooled`, no arm is read."""
    period = 1 + np.arange(len(trial)) * PERIODS // len(trial)
    groups: list[tuple[dict[str, Any], Bools]] = [({}, period > 0)]
    if not pooled:
        groups += [({"arm": arm}, trial.arm == k) for k, arm in enumerate(design.arms)]
    groups += [({"period": k}, period == k) for k in range(1, PERIODS + 1)]
    read = {*trial.baseline, *trial.covariates, trial.strata and design.columns.stratum}
    for name in filter(read.__contains__, design.baseline_columns):
        terms = _terms(trial.before_randomisation(name))
        drift = _drift_p(terms)
        for level, values in terms.items():
            for place, members in groups:
                known = values[members & ~np.isnan(values)]
                yield BaselineRow(
                    column=name,
                    level=level,
                    patients=known.size if level is None else int(known.sum()),
                    mean=known.mean() if known.size else None,
                    sd=known.std(ddof=1) if level is None and known.size > 1 else None,
                    drift_p_value=drift,
                    **place,
                )
                drift = None


def _terms(values: Floats | Labels) -> dict[str | None, Floats]:
    """A number and its blanks, or an indicator for each label. Two numbers are labels."""
    if values.dtype.kind == "f":
        blank = np.isnan(values)
        if np.unique(values[~blank]).size > 2:
            return {None: values.astype(float)} | ({"": 1.0 * blank} if blank.any() else {})
        spelt = ["" if math.isnan(x) else f"{x:.12g}" for x in values.tolist()]
        values = np.array(spelt, dtype=object)
    labels, counts = np.unique(values.astype(str), return_counts=True)
    shown = np.sort(labels[np.argsort(-counts, kind="stable")[:_MOST_LEVELS]]).tolist()
    terms: dict[str | None, Floats] = {label: 1.0 * (values == label) for label in shown}
    if labels.size > len(shown):
        terms[_OTHERS] = (~np.isin(values, shown)).astype(float)
    return terms


def _drift_p(terms: dict[str | None, Floats]) -> float | None:
    """The p-value of drift with enrolment: Spearman for a number, Kruskal–Wallis for labels."""
    if (numbers := terms.get(None)) is not None:
        _, place, ties = np.unique(
            numbers[~np.isnan(numbers)], return_inverse=True, return_counts=True
        )
        x = (ties.cumsum() - ties / 2)[place, None]
    else:
        x = np.column_stack(list(terms.values()))
    order = np.arange(len(x)) - (len(x) - 1) / 2
    x = x - x.mean(axis=0)
    slopes, _, rank, _ = np.linalg.lstsq(x, order, rcond=1e-10)
    if not rank:
        return None
    return float(special.chdtrc(rank, (len(x) - 1) * (order @ x @ slopes) / (order @ order)))
