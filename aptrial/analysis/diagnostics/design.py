"""The design check as a whole: the log, the assignments, how grave a misfit is, and its words."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from aptrial.analysis.diagnostics.assignments import check_assignments
from aptrial.analysis.diagnostics.explanations import explain, fits_far_better
from aptrial.analysis.diagnostics.lists import recognise_lists
from aptrial.analysis.diagnostics.log import as_assigned, check_logged
from aptrial.analysis.diagnostics.log_alone import log_check_notices
from aptrial.analysis.diagnostics.misspecifications import misspecified
from aptrial.analysis.diagnostics.reconciliation import reconcile
from aptrial.analysis.preparation.replayed import ReplayedTrial
from aptrial.analysis.preparation.timeline import first_patients
from aptrial.design.keys import setting
from aptrial.design.model import LOGGED
from aptrial.inputs import Inputs
from aptrial.numerics.roots import root_between
from aptrial.record import Notice
from aptrial.result.checks import AssignmentCheck, Checks, ListCheck, LoggedCheck, StratumCheck
from aptrial.words.numbers import percent
from aptrial.words.text import capital, quoted

_CONSEQUENCE = "A p-value calibrated under a design that was not run is wrong"
_WHAT_THE_RULE_SAW = "columns.first_reported, conduct.update_lag or conduct.update_cutoffs"
_ON_ASSIGNMENT = (
    " Randomisation lists are stated by allocation.list_block and allocation.list_by, with "
    'allocation.assignment = "permuted-blocks". If the table lacks their column, keep '
    '"independent", and state the length alone.'
)
MINOR_SHARE = 0.15
"""The largest share of patients after the burn-in that an unexplained minor departure moves."""
# The range searched for a power that carries the recomputed probabilities to the logged ones.
_POWERS = 0.25, 4.0
# Corrected outcomes seldom take the fitted power outside these.
_BY_CORRECTIONS = 0.6, 1.5


def check_design(prepared: ReplayedTrial) -> Checks:
    if (patients := prepared.patients_by_the_rules) < len(prepared.trial):
        # The design says nothing of patients who came after it had ended the trial.
        prepared = ReplayedTrial(prepared.design, first_patients(prepared.trial, patients))
    logged = check_logged(prepared)
    if logged and logged.blocks_departing:
        logged = _graded(prepared, logged)
    chances = as_assigned(prepared) if logged and logged.minor else None
    return Checks(logged=logged, assignments=check_assignments(prepared, chances))


def _graded(prepared: ReplayedTrial, logged: LoggedCheck) -> LoggedCheck:
    """The check with the likely cause of its departure, and whether that is minor.

    It is minor if a few outcomes explain it, or if it is small and no other design does.
    """
    if (account := reconcile(prepared)) is None and (other_design := explain(prepared)):
        return logged.model_copy(update={"explanation": other_design.words})
    power = _sharpening(prepared)
    is_reshaped = account is None and not _BY_CORRECTIONS[0] < power < _BY_CORRECTIONS[1]
    if is_reshaped and (slip := fits_far_better(prepared, logged.share_moved)):
        return logged.model_copy(update={"nearest": slip.words})
    by_outcomes = account is not None and not account.updates
    own = prepared.recomputed[np.arange(len(prepared.trial)), prepared.trial.arm]
    on_closed_arm = not own.all() and not prepared.design.allocation.suspend_below
    in_burn_in = logged.first_departure is not None and not logged.first_departure.block
    is_small = by_outcomes or logged.share_moved <= MINOR_SHARE
    minor = is_small and not (on_closed_arm or in_burn_in)
    found = {
        "explanation": account and account.words,
        "minor": minor,
        "sharpening": power if minor and not by_outcomes else None,
    }
    return logged.model_copy(update=found)


def _sharpening(prepared: ReplayedTrial) -> float:
    """The power of the recomputed probabilities that best gives the logged ones.

    It is found by maximum likelihood, with the log as the expected assignments.
    """
    adaptive = prepared.schedule.block_of > 0
    logs = np.log(np.maximum(prepared.by_patient[adaptive], 1e-6))
    logged = as_assigned(prepared)[adaptive]

    def score(power: float) -> float:
        return float(((logged - special.softmax(power * logs, axis=1)) * logs).sum())

    low, high = _POWERS
    if score(low) * score(high) >= 0:
        if score(high) > 1e-9:
            return high
        return low if score(low) < -1e-9 else 1.0
    return round(root_between(score, low, high), 2)


def proposed_settings(inputs: Inputs) -> tuple[dict[str, object], Notice] | None:
    """For a trial with no design: settings under which its log and its assignments come out."""
    prepared, settings, signs = ReplayedTrial(inputs.design, inputs.trial), {}, []
    logged, first = check_logged(prepared), "that"
    found = explain(prepared) if logged and logged.blocks_departing else None
    if found and not any(each.late_by for each in found.misspecifications):
        settings = {key: x for each in found.misspecifications for key, x in each.settings.items()}
        signs.append(f"the logged probabilities come out under {found.words}")
        first = "the first" if found.variants else first
        prepared = ReplayedTrial(misspecified(inputs.design, found.misspecifications), inputs.trial)
    if lists := recognise_lists(prepared, inputs.groupings):
        settings |= lists.settings
        signs.append(f"the assignments follow {lists.words}")
    if not settings:
        return None
    message = (
        f"{capital(', and '.join(signs))}, so {first} was assumed in place of the usual defaults. "
        "Confirm it against the protocol."
    )
    return settings, Notice(code="design-proposed", message=message)


def check_notices(checks: Checks) -> Iterator[Notice]:
    logged, assignments = checks.logged, checks.assignments
    yield from log_check_notices(checks.log)
    yield from _minor_notices(checks)
    if logged and (first := logged.first_departure) and not logged.minor:
        cause = (
            f"Every block matches under {logged.explanation}."
            if logged.explanation
            else "The log singles out none of the usual explanations. If outcomes were corrected "
            f"or came late, state that with {_WHAT_THE_RULE_SAW}. If the trial's system computed "
            "the probabilities by simulation, state its error as conduct.probability_tolerance."
        )
        if logged.nearest:
            cause = f"Most of the difference goes under {logged.nearest}."
        if not (first.block or logged.explanation):
            cause = "If the burn-in had another ratio, state it as allocation.burn_in_ratio."
        where = f"block {first.block}" if first.block else "the burn-in"
        where += f" of stratum {quoted(first.stratum)}" if first.stratum else ""
        yield Notice(
            code="probability-mismatch",
            message=f"Logged and recomputed probabilities differ in {logged.blocks_departing:,} of "
            f"{logged.blocks_compared:,} blocks, first in {where}: {first.logged:.6g} logged for "
            f"{first.arm}, {first.recomputed:.6g} recomputed. {cause} {_CONSEQUENCE}. If the "
            "log is right and no design can state the rule, test from the log: set "
            f"{setting('allocation.rule', LOGGED)}.",
        )
    if assignments and not assignments.plausible:
        symptoms = _symptoms(assignments, explained=bool(logged and logged.explanation))
        hints = ""
        if "burn-in" in assignments.failed_parts:
            hints += " State an unequal start as allocation.burn_in_ratio."
        if not assignments.p_value or "lists" in assignments.failed_parts:
            hints += _ON_ASSIGNMENT
        yield Notice(
            code="design-mismatch",
            message="The assignments are implausible under the stated design: "
            f"{'; '.join(symptoms)}. {_CONSEQUENCE}: check the order of the rows, "
            f"the burn-in, the rule and its settings, and the direction of benefit.{hints}",
        )


def _minor_notices(checks: Checks) -> Iterator[Notice]:
    logged, lists = checks.logged, checks.assignments and checks.assignments.lists
    if logged and logged.minor and not checks.failed:
        cause = (
            f"The log would match with {logged.explanation}."
            if logged.explanation
            else "Corrected outcomes or an earlier data cut-off could be the cause."
        )
        names_a_key = "conduct." in (logged.explanation or "")
        remedy = "" if names_a_key else f" State what the updates saw, with {_WHAT_THE_RULE_SAW}."
        yield Notice(
            code="minor-departure",
            message=f"In {logged.blocks_departing:,} of {logged.blocks_compared:,} blocks, the "
            "probabilities that were used are not those that today's data give. That would move "
            f"{percent(logged.share_moved)} of the patients after the burn-in to another arm, "
            f"which is a minor departure, and the test stands. {cause}{remedy}",
        )
    if lists and lists.broken and not checks.failed:
        yield Notice(
            code="minor-departure",
            message=f"{capital(_broken(lists))}. That is a minor departure, and the test "
            "stands. A patient entered under the wrong list, or out of order, would do it.",
        )


def _broken(lists: ListCheck) -> str:
    return (
        f"an arm got more than its places in {lists.broken:,} of {lists.compared:,} randomisation "
        f"lists, first with patient {lists.first_broken:,} in order of enrolment"
    )


def _symptoms(check: AssignmentCheck, explained: bool) -> Iterator[str]:
    def shown(p_value: float) -> str:
        return f"(p = {p_value:.1g})" if p_value >= 1e-4 else "(p < 0.0001)"

    if "burn-in" in check.failed_parts and (burn_in := check.burn_in):
        actual = ":".join(map(str, burn_in.actual.values()))
        expected = ":".join(f"{round(n, 1):g}" for n in burn_in.expected.values())
        yield f"the burn-in is split {actual}, not {expected} {shown(burn_in.p_value)}"
    # A rule that is sharper than stated also repeats arms, and then the log has named the cause.
    told = explained and len(check.failed_parts) > 1
    if "order" in check.failed_parts and check.order_p_value is not None and not told:
        yield f"patients of one arm stand together, as if sorted {shown(check.order_p_value)}"
    if "lists" in check.failed_parts and check.lists:
        yield _broken(check.lists)
    if "adaptive-blocks" in check.failed_parts:
        yield f"{_adaptive_symptom(check)} {shown(check.p_value)}"


def _adaptive_symptom(check: AssignmentCheck) -> str:
    if not check.strata:
        return _misfit(check)
    worst = min(check.strata, key=lambda each: each.p_value)
    return f"stratum {quoted(worst.stratum)} fits worst, where {_misfit(worst)}"


def _misfit(check: AssignmentCheck | StratumCheck) -> str:
    gaps = {arm: abs(n - check.expected[arm]) for arm, n in check.actual.items()}
    arm = max(reversed(gaps), key=lambda name: round(gaps[name], 6))
    # The SD of an arm's total is at most half the root of the number of patients.
    if gaps[arm] ** 2 < sum(check.actual.values()):
        return (
            "the arms' totals are near those expected, but single blocks depart from their "
            "probabilities, or from their quotas if allocation.assignment sets any"
        )
    return (
        f"after the burn-in, {check.actual[arm]:,} patients joined {arm} where the recomputed "
        f"probabilities lead one to expect {check.expected[arm]:,.0f}"
    )
