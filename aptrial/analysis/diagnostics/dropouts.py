"""Warnings about who left the trial, and who only seems to have."""

from collections.abc import Iterator
from decimal import ROUND_CEILING, Context

import numpy as np
from scipy import special

from aptrial.analysis.preparation.prepared import PreparedTrial
from aptrial.analysis.preparation.timeline import (
    censored_early,
    contact_window_of,
    dropped_out,
    follow_up_limits,
    lost,
)
from aptrial.arrays import Bools, Floats
from aptrial.design import Design
from aptrial.record import Notice
from aptrial.trial import CLOCK_TOLERANCE, TrialData
from aptrial.words.numbers import counted

_FALSE_ALARMS = 0.01
_MOST_SUMMED = 3000
"""Beyond this many losses the exact distribution is slow, and the normal one is close."""


def last_contact_notices(design: Design, trial: TrialData) -> Iterator[Notice]:
    """The warning that a contact window was inferred. It does not depend on anybody's arm."""
    is_stated = design.conduct.contact_window is not None
    if is_stated or not (window := contact_window_of(design, trial)):
        return
    followed = int((censored_early(design, trial) & ~dropped_out(design, trial)).sum())
    # Rounded up, so that the key as offered keeps all these patients.
    shown = f"{Context(3, ROUND_CEILING).create_decimal(f'{window:.9g}').normalize():f}"
    unit = design.conduct.time_unit or "time units"
    yield Notice(
        code="last-contact",
        message=f"Censoring crowds into the last {shown} {unit} "
        f"before the cut-off ({counted(followed, 'patient')}). These times are taken as last "
        f"contacts, and not as dropouts. Set conduct.contact_window = {shown} to confirm that, or "
        "0 if the patients left.",
    )


def losses_differ(prepared: PreparedTrial, arm: int, control: int = 0) -> bool:
    """Whether the arm's blank outcomes and dropouts together are unlike control's."""
    design, trial = prepared.design, prepared.trial
    missing = lost(design, trial) & np.isin(trial.arm, (control, arm))
    if not missing.any():
        return False
    blank, dropouts = missing & ~trial.known, missing & trial.known
    by_arm = np.vstack([_allocation(prepared, blank), _at_risk(design, trial, dropouts)])
    pair = by_arm[:, [control, arm]]
    chances = pair[:, 1] / np.maximum(pair.sum(axis=1), 1e-300)
    p_value = _two_sided_p(int((trial.arm[missing] == arm).sum()), chances)
    return p_value * (len(design.arms) - 1) <= _FALSE_ALARMS


def losses_in_words(prepared: PreparedTrial, arm: int, control: int = 0) -> str:
    trial, missing = prepared.trial, lost(prepared.design, prepared.trial)
    own, other = (
        f"{int(missing[trial.arm == k].sum()):,} of {int((trial.arm == k).sum()):,} "
        f"on “{prepared.design.arms[k]}”"
        for k in (arm, control)
    )
    return f"Losses differ by arm: {own} and {other} dropped out or have no outcome."


def dropout_notices(prepared: PreparedTrial) -> Iterator[Notice]:
    design, trial = prepared.design, prepared.trial
    if not lost(design, trial).any():
        return
    for arm in range(1, len(design.arms)):
        if losses_differ(prepared, arm):
            ratios = _hazard_ratios(design, trial, dropped_out(design, trial), arm)
            yield Notice(
                code="dropout-differs",
                message=f"{losses_in_words(prepared, arm)} Every test takes leaving to be "
                f"unrelated to the outcome. {ratios}See the sensitivity to missing outcomes.",
            )


def _allocation(prepared: PreparedTrial, patients: Bools) -> Floats:
    """These patients' chances of each arm. Late ones are more often blank, and on the leader."""
    chances, burn_in = prepared.by_patient[patients], prepared.design.allocation.burn_in
    dealt = np.bincount(prepared.trial.arm[:burn_in], minlength=chances.shape[1])
    chances[np.flatnonzero(patients) < burn_in] = dealt
    return chances


def _at_risk(design: Design, trial: TrialData, dropouts: Bools) -> Floats:
    """How many on each arm could have left when each dropout did. A better arm has longer to."""
    left_at = trial.outcome[dropouts] - CLOCK_TOLERANCE
    by_arm = (
        np.sort(trial.outcome[trial.known & (trial.arm == k)]) for k in range(len(design.arms))
    )
    return np.column_stack([times.size - np.searchsorted(times, left_at) for times in by_arm])


def _two_sided_p(count: int, chances: Floats) -> float:
    """Twice the smaller tail of a sum of independent trials with these chances."""
    if chances.size > _MOST_SUMMED:
        excess = max(abs(count - chances.sum()) - 0.5, 0)
        return 2 * float(special.ndtr(-excess / np.sqrt(chances @ (1 - chances) + 1e-9)))
    distribution = np.ones(1)
    for chance in chances:
        distribution = np.convolve(distribution, [1 - chance, chance])
    return 2 * float(min(distribution[: count + 1].sum(), distribution[count:].sum()))


def _hazard_ratios(design: Design, trial: TrialData, dropouts: Bools, arm: int) -> str:
    """What the dropouts could do to the plain estimate, at either extreme."""
    events = trial.known & ~trial.censored
    pair = trial.known & (trial.arm == arm), trial.known & (trial.arm == 0)
    if not dropouts[pair[0] | pair[1]].any() or not all(
        events[on_arm].any() and trial.outcome[on_arm].any() for on_arm in pair
    ):
        return ""

    def ratio(had_event: Bools, times: Floats) -> str:
        own, control = (had_event[on_arm].sum() / times[on_arm].sum() for on_arm in pair)
        return f"{own / control:.2f}" if own > control / 10 else f"{own / control:.2g}"

    to_the_end = np.where(dropouts, follow_up_limits(design, trial), trial.outcome)
    bounded = np.isfinite(to_the_end[trial.known]).all()
    return (
        f"The event-rate ratio of {ratio(events, trial.outcome)} becomes "
        f"{ratio(events | dropouts, trial.outcome)} if the dropouts count as events"
        + (f", and {ratio(events, to_the_end)} if none had one. " if bounded else ". ")
    )
