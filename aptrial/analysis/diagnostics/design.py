"""Is the stated design the one that was run?"""

from collections.abc import Iterator

from aptrial.analysis.diagnostics.assignments import check_assignments
from aptrial.analysis.diagnostics.explanations import explain
from aptrial.analysis.diagnostics.log import check_logged
from aptrial.analysis.diagnostics.log_alone import log_check_notices
from aptrial.analysis.preparation.replayed import ReplayedTrial
from aptrial.analysis.preparation.timeline import first_patients
from aptrial.design.keys import setting
from aptrial.design.model import LOGGED
from aptrial.record import Notice
from aptrial.result.checks import AssignmentCheck, Checks, StratumCheck
from aptrial.words.text import quoted

_CONSEQUENCE = "A p-value calibrated under a design that was not run is wrong"


def check_design(prepared: ReplayedTrial) -> Checks:
    if (patients := prepared.patients_by_the_rules) < len(prepared.trial):
        # The design says nothing of patients who came after it had ended the trial.
        prepared = ReplayedTrial(prepared.design, first_patients(prepared.trial, patients))
    logged = check_logged(prepared)
    if logged and logged.blocks_departing and (explanation := explain(prepared)):
        logged = logged.model_copy(update={"explanation": explanation.words})
    return Checks(logged=logged, assignments=check_assignments(prepared))


def proposed_settings(prepared: ReplayedTrial) -> tuple[dict[str, object], Notice] | None:
    """For a trial with no design: settings under which its logged probabilities come out."""
    logged = check_logged(prepared)
    if not (logged and logged.blocks_departing and (found := explain(prepared))):
        return None
    if any(misspecification.late_by for misspecification in found.misspecifications):
        return None
    settings = {
        key: value
        for misspecification in found.misspecifications
        for key, value in misspecification.settings.items()
    }
    message = (
        f"The logged probabilities come out under {found.words}, so "
        f"{'the first' if found.variants else 'that'} was assumed in place of the usual defaults. "
        "Confirm it against the protocol."
    )
    return settings, Notice(code="design-proposed", message=message)


def check_notices(checks: Checks) -> Iterator[Notice]:
    logged, assignments = checks.logged, checks.assignments
    yield from log_check_notices(checks.log)
    if logged and (first := logged.first_departure):
        cause = (
            f"Every block matches under {logged.explanation}."
            if logged.explanation
            else "The log singles out none of the usual explanations. If the trial's system "
            "computed them by simulation, state its error as conduct.probability_tolerance."
        )
        if not (first.block or logged.explanation):
            cause = "If the burn-in had another ratio, state it as allocation.burn_in_ratio."
        where = f"block {first.block}" if first.block else "the burn-in"
        where += f" of stratum {quoted(first.stratum)}" if first.stratum else ""
        yield Notice(
            code="probability-mismatch",
            message=f"Logged and recomputed probabilities differ in {logged.blocks_departing:,} of "
            f"{logged.blocks_compared:,} blocks, first in {where}: {first.logged:.6g} logged for "
            f"{first.arm}, {first.recomputed:.6g} recomputed. {cause} {_CONSEQUENCE}. If the "
            "log is right and no design can state the rule, test from the log alone: set "
            f"{setting('allocation.rule', LOGGED)}.",
        )
    if assignments and not assignments.plausible:
        symptoms = _symptoms(assignments, explained=bool(logged and logged.explanation))
        yield Notice(
            code="design-mismatch",
            message="The assignments are implausible under the stated design: "
            f"{'; '.join(symptoms)}. {_CONSEQUENCE}: check the order of the rows, "
            "the burn-in, the rule and its settings, and the direction of benefit."
            + " State an unequal start as allocation.burn_in_ratio."
            * ("burn-in" in assignments.failed_parts),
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
