"""Are the assignments plausible under the stated design?

Each rival way of assigning patients gives a likelihood ratio against the stated design. If the
design is true, their average is a non-negative martingale that starts at 1, so by Ville's
inequality it ever reaches 1/p with probability at most p. That needs no simulation, and holds at
every sample size. Quotas only lower the ratios' expectation, so it holds for them too.
"""

from collections.abc import Iterable, Iterator

import numpy as np
from scipy import special

from aptrial.analysis.diagnostics.burn_in import burn_in_order_p_value, check_burn_in
from aptrial.analysis.diagnostics.lists import check_lists, few_are_broken
from aptrial.analysis.diagnostics.sorting import looks_sorted
from aptrial.analysis.preparation.replayed import ReplayedTrial
from aptrial.arrays import Floats
from aptrial.design import Design
from aptrial.engine.schedule import Schedule
from aptrial.numerics.apportion import as_dealt
from aptrial.result.checks import AssignmentCheck, Part, StratumCheck

# They add up to 1%, which therefore bounds the whole check's false alarms.
FALSE_ALARM_RATES: dict[Part, float] = {
    "burn-in": 0.002,
    "order": 0.0005,
    "adaptive-blocks": 0.0075,
}


def check_assignments(
    prepared: ReplayedTrial, chances: Floats | None = None
) -> AssignmentCheck | None:
    """Test the assignments against the recomputed probabilities, or against `chances`.

    None if there is only a burn-in, and it passes.
    """
    by_patient = prepared.by_patient if chances is None else chances
    design, trial, schedule = prepared.design, prepared.trial, prepared.schedule
    shares = as_dealt(np.array(design.starting_shares), schedule.list_block)
    by_block = np.zeros((len(schedule.blocks), len(shares)))
    np.add.at(by_block, (schedule.block_of, trial.arm), 1)
    stated = by_patient[[block.enrolled for block in schedule.blocks[:-1]]]
    counts, before = by_block[1:], by_block[:-1]
    if prepared.strata or prepared.simulator.patients is not None:
        # A block's patients had different probabilities, so each gets a row.
        adaptive = slice(design.allocation.burn_in, None)
        stated, counts = by_patient[adaptive], np.eye(len(shares))[trial.arm[adaptive]]
        before = by_block[schedule.block_of[adaptive] - 1]
    expected = stated * counts.sum(axis=1, keepdims=True)

    log_stated = np.log(np.maximum(stated, 1e-300))
    p_value = _p_against(_rivals(log_stated), log_stated, counts)
    if strata := tuple(_by_stratum(prepared, log_stated, counts)):
        # Half of the false alarms go to the whole trial, and the strata share the rest.
        p_value = min(2 * p_value, 2 * len(strata) * min(x.p_value for x in strata), 1.0)
    if schedule.quota and _breaks_quota(design, schedule, counts, expected):
        p_value = 0.0
    across_blocks = _p_against(_repeaters(log_stated, before), log_stated, counts)
    if 2 * across_blocks <= FALSE_ALARM_RATES["order"] and not looks_sorted(trial.arm):
        # Repeating fits better only because the stated probabilities fit badly.
        rescaled = FALSE_ALARM_RATES["adaptive-blocks"] / FALSE_ALARM_RATES["order"]
        p_value, across_blocks = min(p_value, 2 * across_blocks * rescaled), 1.0
    order_p_value = min(2 * across_blocks, 2 * burn_in_order_p_value(design, trial), 1.0)
    burn_in = check_burn_in(design, trial, shares)
    p_values = {
        "burn-in": burn_in.p_value if burn_in else 1.0,
        "order": order_p_value,
        "adaptive-blocks": p_value,
    }
    failed = tuple(part for part, rate in FALSE_ALARM_RATES.items() if p_values[part] <= rate)
    if (lists := check_lists(prepared, by_patient)) and not few_are_broken(lists):
        failed += ("lists",)
    if not len(stated) and not failed:
        return None
    return AssignmentCheck(
        p_value=p_value,
        plausible=not failed,
        expected=dict(zip(design.arms, expected.sum(axis=0).tolist(), strict=True)),
        actual=dict(zip(design.arms, counts.sum(axis=0).astype(int).tolist(), strict=True)),
        burn_in=burn_in,
        order_p_value=order_p_value,
        failed_parts=failed,
        strata=strata,
        lists=lists,
    )


def _by_stratum(
    prepared: ReplayedTrial, log_stated: Floats, counts: Floats
) -> Iterator[StratumCheck]:
    arms, stratum = prepared.design.arms, prepared.stratum_of[prepared.design.allocation.burn_in :]
    for position in range(len(prepared.strata)):
        own, assigned = log_stated[stratum == position], counts[stratum == position]
        yield StratumCheck(
            stratum=prepared.trial.strata[position],
            p_value=_p_against(_rivals(own), own, assigned) if len(own) else 1.0,
            expected=dict(zip(arms, np.exp(own).sum(axis=0).tolist(), strict=True)),
            actual=dict(zip(arms, assigned.sum(axis=0).astype(int).tolist(), strict=True)),
        )


def _p_against(rivals: Iterable[Floats], log_stated: Floats, counts: Floats) -> float:
    """Ville's p-value, from the largest that the rivals' mean likelihood ratio ever was."""
    if not len(counts):
        return 1.0
    log_ratios = [np.cumsum((counts * (rival - log_stated)).sum(axis=1)) for rival in rivals]
    log_evidence = special.logsumexp(log_ratios, axis=0) - np.log(len(log_ratios))
    return float(np.exp(-max(np.max(log_evidence), 0)))


def _repeaters(log_stated: Floats, before: Floats) -> Iterator[Floats]:
    """Log-probabilities of designs that repeat the block before, as a table sorted by arm does."""
    sizes = before.sum(axis=1, keepdims=True)
    stated = np.exp(log_stated)
    repeated = np.where(sizes > 0, before / np.maximum(sizes, 1), stated)
    for part in (0.5, 0.9, 0.99):
        yield np.log((1 - part) * stated + part * repeated)


def _rivals(log_stated: Floats) -> Iterator[Floats]:
    """Log-probabilities of designs that are flatter, sharper, reversed, or lean to one arm."""
    arms = log_stated.shape[1]
    for power in (-1, 0, 0.25, 0.5, 0.75, 2):
        yield special.log_softmax(power * log_stated, axis=1)
    for equal_part in (0.1, 0.4):
        yield np.log((1 - equal_part) * np.exp(log_stated) + equal_part / arms)
    for lean in np.eye(arms):
        yield special.log_softmax(log_stated + lean, axis=1)


def _breaks_quota(design: Design, schedule: Schedule, counts: Floats, expected: Floats) -> bool:
    """Whether a full block's counts are further from their shares than rounding allows."""
    sizes = counts.sum(axis=1)
    full = sizes == [block.size for block in schedule.blocks[:-1]]
    # Rounding moves a count by less than the number of arms.
    allowed = counts.shape[1] + design.conduct.probability_tolerance * sizes
    return bool((np.abs(counts - expected).max(axis=1) > allowed)[full].any())
