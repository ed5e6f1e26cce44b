"""Whether the stated design is the one that was run, in words."""

from collections.abc import Iterator
from dataclasses import dataclass

from aptrial.analysis.diagnostics.log_alone import symptoms
from aptrial.report.table import TextTable, figures, row, words
from aptrial.result.checks import AssignmentCheck, Checks, LogCheck, LoggedCheck
from aptrial.words import numbers
from aptrial.words.text import capital, quoted, sentences


@dataclass(frozen=True)
class Check:
    """The outcome of one design check, in words."""

    name: str
    status: str
    failed: bool
    detail: str


def design_checks(checks: Checks) -> list[Check]:
    if checks.log:
        return [_log_alone(checks.log)]
    return [_logged(checks.logged), _assignments(checks.assignments)]


def checks_in_brief(checks: Checks) -> str:
    if checks.log:
        return f"The assignments are {'not ' * checks.failed}plausible under the log."
    logged, assignments = checks.logged, checks.assignments
    parts = ["No probabilities were logged."]
    if logged:
        agree = "do not match" if logged.blocks_departing else "match"
        agree = "depart a little from" if logged.minor else agree
        parts = [f"The logged probabilities {agree} the design."]
    if assignments:
        plausible = "plausible" if assignments.plausible else "not plausible"
        parts.append(f"The assignments are {plausible} under {'it' if logged else 'the design'}.")
    return sentences(*parts)


def assignments_table(checks: Checks) -> TextTable | None:
    check = checks.log or checks.assignments
    if check is None or not any(check.actual.values()):
        return None
    if isinstance(check, AssignmentCheck) and check.strata:
        groups = [
            [
                row(each.stratum, arm, numbers.fixed(expected, 1), numbers.count(each.actual[arm]))
                for arm, expected in each.expected.items()
            ]
            for each in check.strata
        ]
        return TextTable([*words("Stratum", "Arm"), *figures("Expected", "Assigned")], groups)
    rows = [
        row(arm, numbers.fixed(expected, 1), numbers.count(check.actual[arm]))
        for arm, expected in check.expected.items()
    ]
    return TextTable([*words("Arm"), *figures("Expected", "Assigned")], [rows])


def _log_alone(check: LogCheck) -> Check:
    if check.failed_parts:
        detail = f"The log could not have produced them: {'; '.join(symptoms(check))}."
        return Check("Assignments", "Failed", True, detail)
    detail = (
        f"They are plausible under the logged probabilities {_p(check.p_values['shares'])}. "
        "This check finds gross departures only."
    )
    return Check("Assignments", "Passed", False, detail)


def _logged(check: LoggedCheck | None) -> Check:
    name = "Logged probabilities"
    if check is None:
        return Check(name, "Not checked", False, "The table holds no logged probabilities.")
    blocks = numbers.counted(check.blocks_compared, "block")
    largest = f"The largest difference is {numbers.significant(check.largest_difference, 2)}."
    if not check.blocks_departing:
        detail = f"They match the recomputed ones in the {blocks} compared. {largest}"
        return Check(name, "Passed", False, detail)
    departing = numbers.count(check.blocks_departing)
    parts = [f"They depart from the recomputed ones in {departing} of {blocks}.", largest]
    if first := check.first_departure:
        show = numbers.scale([first.logged, first.recomputed], unit=0.5, digits=4)
        within = f" of stratum {quoted(first.stratum)}" if first.stratum else ""
        parts.append(
            f"The first is block {numbers.count(first.block)}{within}, where {quoted(first.arm)} "
            f"was logged at {show(first.logged)} and recomputed at {show(first.recomputed)}."
        )
    if check.explanation:
        parts.append(f"What would explain it: {check.explanation.rstrip('.')}.")
    parts.append(
        f"The differences would move {numbers.percent(check.share_moved)} of the patients after "
        "the burn-in to another arm." * bool(check.share_moved)
    )
    status = "Minor departure" if check.minor else "Failed"
    return Check(name, status, not check.minor, capital(sentences(*parts)))


def _assignments(check: AssignmentCheck | None) -> Check:
    name = "Assignments"
    if check is None:
        return Check(name, "Not checked", False, "No adaptive block has begun.")
    if check.plausible:
        detail = (
            f"They are plausible under the recomputed probabilities {_p(check.p_value)}. "
            "This check finds gross departures only."
        )
        if lists := check.lists:
            kept = (
                f"{numbers.count(lists.compared - lists.broken)} of {numbers.count(lists.compared)}"
            )
            detail = f"They keep to the permuted blocks in {kept} lists."
        return Check(name, "Minor departure" if lists and lists.broken else "Passed", False, detail)
    consequence = "A test calibrated under a design that was not run is not valid."
    return Check(name, "Failed", True, sentences(*_failures(check), consequence))


def _failures(check: AssignmentCheck) -> Iterator[str]:
    if "burn-in" in check.failed_parts and (burn_in := check.burn_in):
        split = ":".join(map(str, burn_in.actual.values()))
        yield f"The burn-in’s split, {split}, does not fit the design {_p(burn_in.p_value)}."
    if "order" in check.failed_parts and check.order_p_value is not None:
        yield f"Patients of one arm stand together, as if sorted {_p(check.order_p_value)}."
    if "lists" in check.failed_parts and (lists := check.lists):
        yield f"They break the permuted blocks in {lists.broken:,} of {lists.compared:,} lists."
    # A result of release 0.1 names no part, having only this one.
    if "adaptive-blocks" in check.failed_parts or not check.failed_parts:
        yield (
            "After the burn-in, the assignments are not plausible under the recomputed "
            f"probabilities {_p(check.p_value)}."
        )


def _p(value: float) -> str:
    return f"(conservative p-value {numbers.p_value(value, 0.01)})"
