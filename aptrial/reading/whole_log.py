"""Where the log stands in for the rule, every patient needs every arm's probability.

A blank is filled only where the table leaves no doubt about it.
"""

import numpy as np

from aptrial.arrays import Bools, Floats, Ints
from aptrial.design import Design
from aptrial.design.keys import mention, setting
from aptrial.reading.logged import SLACK
from aptrial.reading.table import DataTable
from aptrial.trial import TrialData
from aptrial.words.messages import quoted
from aptrial.words.numbers import counted


def complete_log(
    design: Design, trial: TrialData, table: DataTable, order: Ints, blocks: Ints | None
) -> None:
    """Fills `trial.logged` in place, and reports what stays blank. `blocks` are in file order."""
    log, rounding, feedback = trial.logged, trial.logged_rounding, table.feedback
    if log is None or rounding is None:
        columns = ", ".join(quoted(f"probability_{arm}") for arm in design.arms[:2])
        feedback.problems.append(
            f"{table.name}: the rule is logged, but no column holds probabilities. Add one for "
            f"each arm ({columns}{', ...' * (len(design.arms) > 2)}), or name them in "
            "columns.probability."
        )
        return
    burn_in = log[: design.allocation.burn_in]
    if (blank := np.isnan(burn_in).all(axis=1)).any():
        burn_in[blank] = design.starting_shares
        feedback.decide(
            f"In the burn-in, {counted(int(blank.sum()), 'row')} with no probabilities had those "
            "that the design states."
        )
    gaps = np.isnan(log).sum(axis=1)
    own_only = (gaps == len(design.arms) - 1) & ~np.isnan(log[np.arange(len(log)), trial.arm])
    if own_only.any() and (own_only | (gaps == 0)).all():
        _share_within_blocks(trial, own_only, None if blocks is None else blocks[order], table)
    elif gaps.any():
        if closed := int(_zero_if_whole(log, rounding).sum()):
            feedback.decide(
                f"In {counted(closed, 'row')}, blank probabilities are 0: the others add up to 1."
            )
        if (blank := np.isnan(log).any(axis=1)).any():
            feedback.problems.append(
                f"{table.name}, {table.rows_at(np.sort(order[blank]).tolist())}: probabilities "
                "are missing. Give every arm’s, with 0 for an arm that was not open. If these are "
                f"the first patients, allocated equally, state {mention('allocation.burn_in')}."
            )


def _zero_if_whole(log: Floats, rounding: Floats) -> Bools:
    """Sets to 0 the blanks of rows whose other probabilities add up to 1, and gives those rows."""
    most, has_blank = np.zeros(len(log)), np.zeros(len(log), dtype=bool)
    for values, errors in zip(log.T, rounding.T, strict=True):
        # A few digits, as in 0.3, must not pass for a coarse rounding that hides another arm.
        most += np.nan_to_num(values + np.minimum(np.nan_to_num(errors), 0.005))
        has_blank |= np.isnan(values)
    whole = has_blank & (most >= 1 - SLACK)
    for values in log.T:
        values[whole & np.isnan(values)] = 0
    return whole


def _share_within_blocks(
    trial: TrialData, rows: Bools, blocks: Ints | None, table: DataTable
) -> None:
    """From a log of the assigned arm alone, if a block's patients all had the same probabilities.

    Between them they then show every arm's, provided that the arms drawn account for all of it.
    """
    log, rounding = trial.logged, trial.logged_rounding
    assert log is not None
    assert rounding is not None
    keys = [np.zeros(len(log), int), *(key for key in (blocks, trial.stratum) if key is not None)]
    group = np.unique(np.column_stack(keys)[rows], axis=0, return_inverse=True)[1].ravel()
    own = np.flatnonzero(rows), trial.arm[rows]
    shared, errors = np.full((2, group.max() + 1, log.shape[1]), np.nan)
    shared[group, own[1]], errors[group, own[1]] = log[own], rounding[own]
    alike = np.abs(shared[group, own[1]] - log[own]).max() <= SLACK
    _zero_if_whole(shared, errors)
    lone = np.isnan(shared) & (np.isnan(shared).sum(axis=1, keepdims=True) == 1)
    shared = np.where(lone, 1 - np.nansum(shared, axis=1, keepdims=True), shared)
    if alike and (np.abs(shared.sum(axis=1) - 1) <= np.nansum(errors, axis=1) + SLACK).all():
        for k, values in enumerate(log.T):
            values[rows] = np.maximum(shared[group, k], 0)
        table.feedback.decide(
            "Only the assigned arm’s probability is logged. The others were taken from patients "
            "of the same block and stratum."
        )
        return
    table.feedback.problems.append(
        f"{table.name}: only the assigned arm’s probability is logged, and with {log.shape[1]} "
        "arms that does not show the chance of control. Export a column for each arm. Or, if the "
        "probabilities were shared within a batch in which every open arm was drawn, name the "
        f"batch, as in {setting('columns.block', 'batch')}, and any columns.stratum."
    )
