"""Could the logged probabilities have produced the assignments?

As for a stated design, rival ways of assigning patients each give a likelihood ratio, and their
average is a martingale. Here each is taken against the most that the logged probability can have
been before rounding, so that rounding raises no false alarm however long the log is.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import special

from aptrial.analysis.diagnostics.sorting import looks_sorted
from aptrial.arrays import Arms, Floats
from aptrial.design import Design
from aptrial.numerics.apportion import as_dealt
from aptrial.record import Notice
from aptrial.result.checks import LogCheck, LogPart
from aptrial.trial import TrialData

# They add up to 1%, which therefore bounds the whole check's false alarms.
FALSE_ALARM_RATES: dict[LogPart, float] = {"closed-arm": 0.002, "order": 0.0005, "shares": 0.0075}
_LEANS = np.exp([-1, -0.25, 0.25, 1])
_CELLS_AT_ONCE = 2**17
_FEWEST_STEPS = 50


def check_log(design: Design, trial: TrialData) -> LogCheck:
    """Test the assignments against the logged probabilities, with no rule to recompute them."""
    assert trial.logged is not None
    log, patients = as_dealt(trial.logged, design.allocation.permuted_block), len(trial)
    rounding = 0.0 if trial.logged_rounding is None else trial.logged_rounding
    rounding, tolerance = np.broadcast_to(rounding, log.shape), design.conduct.probability_tolerance
    received = log[np.arange(patients), trial.arm]
    at_most = np.clip(received + rounding[np.arange(patients), trial.arm] + tolerance, 1e-300, 1)
    previous = np.roll(trial.arm, 1)
    previous[0] = np.argmax(log[0])
    step = max(min(_CELLS_AT_ONCE // log.shape[1], patients // _FEWEST_STEPS), 1)
    shares, order, hidden = [], [], 0.0
    for rows in (slice(start, start + step) for start in range(0, patients, step)):
        hidden += float(((rounding[rows] + tolerance) * (log[rows] == 0)).sum())
        # A patient on an arm logged at 0 is counted apart, and nobody bets on them.
        kept = np.flatnonzero(received[rows] > 0) + rows.start
        stated = log[kept] / log[kept].sum(axis=1, keepdims=True)
        against, arm = np.log(at_most[kept]).sum(), trial.arm[kept]
        shares.append(np.hstack(list(_rivals(stated, arm))) - against)
        order.append(np.hstack(list(_repeaters(stated, arm, previous[kept]))) - against)
    on_closed = int((received == 0).sum())
    p_values: dict[LogPart, float] = {
        "closed-arm": float(special.pdtrc(on_closed - 1, hidden)) if on_closed else 1.0,
        "order": _p_value(order),
        "shares": _p_value(shares),
    }
    if p_values["order"] <= FALSE_ALARM_RATES["order"] and not looks_sorted(trial.arm):
        # Repeating fits better only because the logged probabilities fit badly.
        rescaled = p_values["order"] * FALSE_ALARM_RATES["shares"] / FALSE_ALARM_RATES["order"]
        p_values |= {"shares": min(p_values["shares"], rescaled), "order": 1.0}
    actual = np.bincount(trial.arm, minlength=log.shape[1])
    return LogCheck(
        p_values=p_values,
        failed_parts=[part for part, rate in FALSE_ALARM_RATES.items() if p_values[part] <= rate],
        on_closed_arm=on_closed,
        first_on_closed_arm=int(np.argmin(received)) + 1 if on_closed else None,
        expected=dict(zip(design.arms, log.sum(axis=0).tolist(), strict=True)),
        actual=dict(zip(design.arms, actual.tolist(), strict=True)),
    )


def sound_log(design: Design, trial: TrialData) -> Floats | None:
    """The log of a replayed trial, for tests to use; None unless it is whole and plausible."""
    if trial.logged is None:
        return None
    # Many logs begin after the burn-in, whose probabilities the design states.
    blank = np.isnan(trial.logged).all(axis=1) & (np.arange(len(trial)) < design.allocation.burn_in)
    log = np.where(blank[:, None], design.starting_shares, trial.logged)
    if np.isnan(log).any() or check_log(design, replace(trial, logged=log)).failed_parts:
        return None
    return log


def log_check_notices(check: LogCheck | None) -> Iterator[Notice]:
    if check is None:
        return
    if check.failed_parts:
        yield Notice(
            code="log-mismatch",
            message="The logged probabilities could not have produced the assignments: "
            f"{'; '.join(symptoms(check))}. No claim is made. Check the order of the rows, that "
            "each column belongs to its arm, and that each row has the probabilities with which "
            "that patient was drawn. If one column logs the arm that was assigned, set "
            'values.probability = "assigned".',
        )
    elif check.on_closed_arm:
        yield Notice(
            code="logged-as-zero",
            message=f"For {check.on_closed_arm:,} of the patients, the arm received is logged at "
            "0. Rounding could explain that, and the tests leave them out. Export more digits.",
        )


def symptoms(check: LogCheck) -> Iterator[str]:
    if "closed-arm" in check.failed_parts:
        yield (
            f"for {check.on_closed_arm:,} of the patients the arm received is logged at 0, first "
            f"for number {check.first_on_closed_arm:,} in order of enrolment"
        )
    if "order" in check.failed_parts:
        yield "patients of one arm stand together, as if sorted"
    if "shares" in check.failed_parts:
        gaps = {arm: n - check.expected[arm] for arm, n in check.actual.items()}
        arm = max(reversed(gaps), key=lambda x: round(gaps[x] ** 2 / (check.expected[x] + 1), 6))
        yield (
            f"{check.actual[arm]:,} patients joined “{arm}”, where the log leads one to expect "
            f"{check.expected[arm]:,.0f}"
            if gaps[arm] ** 2 > 4 * check.expected[arm]
            else "the arms’ totals are near those expected, but single patients’ arms do not "
            "follow their probabilities"
        )


def _rivals(stated: Floats, arm: Arms) -> Iterator[Floats]:
    """Log-likelihoods of logs that are reversed, flatter or sharper, or that lean to one arm."""
    own, is_open, root = (np.arange(arm.size), arm), stated > 0, np.sqrt(stated)
    reversed_ = is_open / np.maximum(stated, 1e-100)
    flattened = 0.9 * stated + 0.1 * is_open / is_open.sum(axis=1, keepdims=True)
    for weights in (reversed_, is_open, root, flattened, stated * root, stated**2):
        yield np.log(np.maximum(weights[own] / weights.sum(axis=1), 1e-300)).sum()
    counts, as_stated = np.bincount(arm, minlength=stated.shape[1]), np.log(stated[own]).sum()
    for lean in _LEANS:
        yield as_stated + counts * np.log(lean) - np.log(1 + (lean - 1) * stated).sum(axis=0)


def _repeaters(stated: Floats, arm: Arms, previous: Arms) -> Iterator[Floats]:
    """Log-likelihoods of rules that tend to repeat the last arm, as a sorted table does."""
    rows = np.arange(arm.size)
    repeated = np.where(stated[rows, previous] > 0, arm == previous, stated[rows, arm])
    for part in (0.2, 0.5, 0.9):
        yield np.log((1 - part) * stated[rows, arm] + part * repeated).sum()


def _p_value(log_ratios: list[Floats]) -> float:
    """Ville's p-value, from each step's log likelihood ratios: steps × rivals."""
    paths = np.cumsum(log_ratios, axis=0)
    log_evidence = special.logsumexp(paths, axis=1) - np.log(paths.shape[1])
    return float(np.exp(-max(np.max(log_evidence), 0)))
