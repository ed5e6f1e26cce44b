"""The next block's probabilities, as the replay of the finished trial will find them.

The block is opened with one stand-in patient, so that the engine takes its cut-off and any look
that is due just as it does for the blocks before.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from aptrial.analysis.diagnostics.design import check_design, check_notices
from aptrial.analysis.diagnostics.lists import list_notices
from aptrial.analysis.diagnostics.misspecifications import with_settings
from aptrial.analysis.diagnostics.updates import update_at
from aptrial.analysis.monitoring.departures import departure_notices
from aptrial.analysis.monitoring.previous import Previous, with_revealed_corrections
from aptrial.analysis.monitoring.thresholds import fates_of
from aptrial.analysis.monitoring.timing import arrival_times, moment_of, place_of, position_of
from aptrial.analysis.pipeline import provenance
from aptrial.analysis.preparation.replayed import ReplayedTrial
from aptrial.analysis.preparation.timeline import randomised_in_error, with_pending
from aptrial.arrays import Floats, Ints
from aptrial.design import Design
from aptrial.engine.measures import Paths
from aptrial.engine.simulator import replay
from aptrial.errors import DataError, UsageError
from aptrial.inputs import Inputs
from aptrial.record import Notice
from aptrial.result.course import Update
from aptrial.result.next_block import NextUpdate, OpenBlock
from aptrial.result.warning_codes import Severity, kind_of
from aptrial.rules import Rule, rule_of
from aptrial.trial import TrialData, only, with_corrections
from aptrial.words.numbers import counted
from aptrial.words.text import moment

# The starts of the keys that must be stated, and not assumed.
_OF_THE_RULE = ("arms", "planned_size", "endpoint.better", "allocation.burn_in", "allocation.block")


class _PathsByStratum(Paths):
    def combine(self, results: Floats, sizes: Floats) -> Floats:
        return results


def next_update(inputs: Inputs, previous: Previous | None = None) -> NextUpdate:
    """The next block's probabilities, and any open block's. The trial must fit its design."""
    design, trial = inputs.design, inputs.trial
    _refuse_unless_replayed(inputs)
    if previous is not None:
        trial = with_revealed_corrections(design, trial, previous)
    so_far = ReplayedTrial(design, trial)
    notices = [*_checked(so_far, inputs), *inputs.notices]
    t, sizes = len(so_far.schedule.blocks), design.block_sizes
    left = design.allocation.burn_in + sum(sizes[: t - 1]) - len(trial)
    ahead = _with_next_block(so_far, left) if t <= len(sizes) else so_far
    opening = [step for step in ahead.schedule.steps if step.opens][t - 1]
    stopped = not ahead.arm_status.running[0]
    goes_on = ahead is not so_far and not stopped
    if goes_on:
        notices += [*_spending_notices(so_far), *_record_notices(so_far, ahead)]
    advice = "futility-advised"
    notices += (x for x in departure_notices(so_far) if x.code != advice)
    notices += (x for x in departure_notices(ahead) if x.code == advice)
    current = None
    if left and so_far.patients_by_the_rules == len(trial):
        current = OpenBlock(block=t - 1, places_left=left, updates=_updates(so_far, t - 1))
    return NextUpdate(
        block=t if goes_on else None,
        size=sizes[t - 1] if goes_on else None,
        updates=_updates(ahead, t) if goes_on else (),
        open_block=current,
        looks=[look.number for look in opening.looks],
        fates=fates_of(ahead),
        stopped=stopped,
        patients=len(trial),
        warnings=notices,
        design=design,
        data=inputs.source,
        provenance=provenance(),
    )


def _refuse_unless_replayed(inputs: Inputs) -> None:
    rule = rule_of(inputs.design)
    if inputs.exploratory:
        raise UsageError("The next block needs a design file. Write one with `aptrial init`.")
    if not isinstance(rule, Rule):
        raise UsageError("A log does not give the next block. State the rule, as allocation.rule.")
    if rule.sees_patients:
        raise UsageError(
            "A patient-level rule needs the covariates of the patients to come. Call its function."
        )
    if unstated := [key for key in inputs.assumed if key.startswith(_OF_THE_RULE)]:
        raise UsageError(
            f"Patients will be assigned by these probabilities, so nothing may be assumed. State "
            f"{', '.join(unstated)} in the design."
        )


def _checked(prepared: ReplayedTrial, inputs: Inputs) -> list[Notice]:
    checks = check_design(prepared)
    notices = [
        *check_notices(checks),
        *list_notices(prepared, inputs.groupings, fits=not checks.failed),
    ]
    if checks.failed:
        grave = (x for x in notices if kind_of(x.code).severity == Severity.INVALIDATING)
        first = "The trial so far does not fit the design, so no probabilities are given."
        raise DataError([first, *(x.message for x in grave)])
    return notices


def _with_next_block(so_far: ReplayedTrial, places_left: int) -> ReplayedTrial:
    """The trial with a stand-in as the next block's first patient. An open block is cut short."""
    trial, count = so_far.trial, len(so_far.trial)
    longer = only(trial, np.append(np.arange(count), count - 1))
    longer = replace(with_pending(longer, np.arange(count + 1) == count), as_of=None, final=False)
    # An arm is known to have been offered again by its log, which matters if futility is advice.
    log = (
        np.full((count + 1, so_far.endpoint.arms), np.nan)
        if longer.logged is None
        else longer.logged
    )
    log[count], longer.arm[count] = ~so_far.arm_status.closed[:, 0], so_far.arm_status.control[0]
    longer, cutoff = replace(longer, logged=log), float(count)
    if longer.enrolled is not None and (opens := moment_of(so_far.design, trial)) is not None:
        cutoffs = [*(longer.enrolled.min() + so_far.schedule.cutoffs), opens - so_far.schedule.lag]
        cutoffs[: len(trial.cutoffs)] = trial.cutoffs[: len(cutoffs)]
        cutoff = cutoffs[-1]
        longer.enrolled[count] = longer.origin[count] = max(opens, cutoff)
        if so_far.schedule.has_cutoffs:
            longer = replace(longer, cutoffs=tuple(cutoffs))
    if (undated := _undated(trial)).size:
        longer = with_corrections(longer, undated, cutoff)
    ahead = ReplayedTrial(_cut_short(so_far, places_left), longer)
    taken = tuple(x for x in ahead.schedule.looks if x.seen is None)
    schedule = replace(ahead.schedule, looks=taken)
    return ReplayedTrial(ahead.design, longer).varied(
        simulator=replace(ahead.simulator, schedule=schedule)
    )


def _cut_short(so_far: ReplayedTrial, places_left: int) -> Design:
    design = so_far.design
    sizes = [design.allocation.burn_in, *design.block_sizes]
    sizes[len(so_far.schedule.blocks) - 1] -= places_left
    sizes[-1] += places_left
    blocks = {"allocation.burn_in": sizes[0], "allocation.block_size": tuple(sizes[1:])}
    return with_settings(design, blocks) if places_left else design


def _undated(trial: TrialData) -> Ints:
    """The patients whose outcomes were corrected on no stated date."""
    if trial.corrected is None:
        return np.empty(0, dtype=np.int64)
    return np.flatnonzero(np.isposinf(trial.corrected) & ~randomised_in_error(trial))


def _updates(prepared: ReplayedTrial, t: int) -> tuple[Update, ...]:
    design = prepared.design
    if not t:
        return (_burn_in(design),)
    step = [step for step in prepared.schedule.steps if step.opens][t - 1]
    found = replay(prepared.simulator.keeping({"": _PathsByStratum({t: 0})}), prepared.trial)[""]
    by_stratum = enumerate(found.reshape(-1, len(design.arms)))
    return tuple(update_at(prepared, step, stratum, each) for stratum, each in by_stratum)


def _burn_in(design: Design) -> Update:
    shares, block = np.array(design.starting_shares), design.allocation.permuted_block
    return Update(
        **dict.fromkeys(("stratum", "opened", "cutoff")),
        block=0,
        enrolled=0,
        missed=False,
        outcomes=dict.fromkeys(design.arms, 0),
        totals=dict.fromkeys(design.arms, 0),
        corrected_since=0,
        recomputed=dict(zip(design.arms, shares.tolist(), strict=True)),
        places=dict(zip(design.arms, map(int, block.places(shares)), strict=True))
        if block
        else None,
    )


def _spending_notices(so_far: ReplayedTrial) -> Iterator[Notice]:
    """Warnings of a look due since the last block opened. Its boundary needs `analyze`."""
    design, trial, plan = so_far.design, so_far.trial, so_far.design.monitoring
    if plan is None or plan.spending is None:
        return
    schedule, like = so_far.schedule, plan.places[0]
    last = len(schedule.blocks) - 1
    before = float(schedule.known_by_block[last])
    if last and not isinstance(like, int) and trial.enrolled is not None:
        before = trial.enrolled.min() + schedule.opening_times[-1]
    elif last and plan.looks_count == "patients":
        before = schedule.blocks[last - 1].enrolled
    for number, when in enumerate(plan.places[:-1], start=1):
        if before < place_of(trial, when) <= position_of(design, trial, like):
            yield Notice(
                code="look-due",
                message=f"Look {number} of the spending plan has fallen due since the last update. "
                "Unless it has been held, run `aptrial analyze` for the committee.",
            )


def _record_notices(so_far: ReplayedTrial, ahead: ReplayedTrial) -> Iterator[Notice]:
    """What the trial must write down, for this update to be replayed exactly."""
    design, trial, t = so_far.design, so_far.trial, len(so_far.schedule.blocks)
    messages = []
    if undated := _undated(trial).size:
        messages.append(
            f"This update uses {counted(undated, 'correction')} with no date. Give each its date "
            "in columns.corrected, or a replay will take it that the rule never saw it."
        )
    if 0 < len(trial.cutoffs) < t:
        cutoff = moment(trial.spell(ahead.trial.cutoffs[-1]))
        messages.append(f"Add this update’s cut-off, {cutoff}, to conduct.update_cutoffs.")
    untimed = arrival_times(design, trial) is None and not so_far.schedule.holds_outcomes_back
    stated = design.conduct.delay_patients or design.conduct.delay_blocks
    if untimed and not stated and (pending := int((~trial.known & ~trial.has_left).sum())):
        messages.append(
            f"This update lacks {counted(pending, 'outcome')}, and a replay will take them as "
            "known once they are filled in. Record when each arrives, in an observed column."
        )
    return (Notice(code="record-the-update", message=each) for each in messages)
