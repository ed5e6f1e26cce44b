"""A trial without its arms, in words and tables. The open report and the terminal share them."""

from collections.abc import Callable

from aptrial.endpoints import endpoint_of
from aptrial.report import lookup, vocabulary
from aptrial.report.data import description
from aptrial.report.monitoring.plan import plan_text
from aptrial.report.plan.analyses import observed
from aptrial.report.sensitivity.nulls import by_null
from aptrial.report.table import Cell, KeyFigure, Row, TextTable, figures, row, words
from aptrial.result.pooled import Critical, CriticalAtNull, CriticalValue, Pooled
from aptrial.words import numbers
from aptrial.words.numbers import count, percent
from aptrial.words.text import capital

POOLED_ONLY = "Pooled information only: the arms were not read."


def as_shown(result: Pooled) -> Pooled:
    """The result, without critical values if they would give away a pooled outcome left out."""
    if result.design.report.pooled_outcome:
        return result
    return result.model_copy(update={"critical_values": (), "sensitivity": ()})


def decides(result: Pooled) -> bool:
    """Whether the critical value is the one that the trial will be tested against."""
    design = result.design
    is_final = not (result.trial.running or design.monitoring)
    has_other = design.test.calibration != "pooled" or any(
        x.role == "primary" for x in design.analysis
    )
    return bool(primary(result)) and is_final and not has_other


def headline(result: Pooled) -> str:
    """The critical value, where it is the one that will decide, and otherwise the enrolment."""
    design, trial, value = result.design, result.trial, primary(result)
    if not (value and decides(result)):
        return (
            f"The trial has enrolled {count(trial.patients)} of {count(design.planned_size)} "
            "planned patients."
        )
    upper, *lower = (text for text, _ in _bounds(value))
    below = f", or below {lower[0]}" if lower else ""
    adjusted = vocabulary.adjusted_prefix(design)
    return f"The {adjusted}{vocabulary.test_name(value.name)} test rejects above {upper}{below}."


def key_figures(result: Pooled) -> list[KeyFigure]:
    design, trial, show = result.design, result.trial, lookup.null_format(result)
    low, high = map(show, result.pooled_interval)
    share = percent(trial.patients / design.planned_size)
    counts = [
        KeyFigure("Enrolled", count(trial.patients), f"{share} of the planned size"),
        KeyFigure(
            "With follow-up" if trial.censored else "With an outcome",
            count(trial.patients - trial.pending),
            f"{count(trial.pending)} pending",
        ),
    ]
    if not design.report.pooled_outcome:
        return counts
    label = f"Pooled {endpoint_of(design).parameter_with_unit}"
    return [*counts, KeyFigure(label, show(result.pooled), f"99.9% interval {low} to {high}")]


def facts(result: Pooled) -> dict[str, str]:
    design, test = result.design, result.design.test
    reached = "" if result.information is None else percent(result.information)
    found = {
        "Progress": description.progress(design, result.trial),
        "Outcomes": _outcomes(result) * design.report.pooled_outcome,
        "Safety": " ".join(f"{x.name}: {observed(x, x.arms[0])}." for x in result.safety[:3]),
        "Monitoring": reached and f"{plan_text(design)} The trial has reached {reached}.",
        "Primary test": f"{capital(vocabulary.test_name(test.primary))} test, at the "
        f"{vocabulary.SIDES[test.sides]} {numbers.level(test.alpha)} level.",
    }
    return {label: text for label, text in found.items() if text}


def primary(result: Pooled) -> CriticalValue | None:
    """The primary test's critical value. None where pooled data cannot give one."""
    return next((value for value in result.critical_values if value.primary), None)


def curve_of(result: Pooled, value: Critical) -> list[CriticalAtNull]:
    same = (each for each in result.sensitivity if (each.name, each.arm) == (value.name, value.arm))
    return sorted(same, key=lambda each: each.null)


def critical_table(result: Pooled) -> TextTable | None:
    if not result.critical_values:
        return None
    nulls, show = [each.null for each in result.sensitivity], lookup.null_format(result)
    beyond = "above" if result.design.test.sides == 1 else "outside"
    kind = vocabulary.error_name(result.design)
    notes = [
        f"Monte Carlo intervals are 95%. Errors are the {kind} of the critical value: at the "
        f"pooled null, and the largest over nulls from {show(min(nulls))} to {show(max(nulls))}."
    ]
    if lookup.has_many_arms(result):
        notes.append("The values are adjusted for several arms. result.json has each arm’s alone.")
    return TextTable(
        [
            *words("Test"),
            *figures(f"Rejects {beyond}", "MC interval", "Error", "Largest error"),
        ],
        [[line for value in _deciding(result) for line in _rows(result, value)]],
        notes,
    )


def grid_tables(result: Pooled) -> dict[str, TextTable]:
    """Every null's critical values and errors."""
    if not result.sensitivity:
        return {}
    largest = max(each.type_i_error_mc_se for each in result.sensitivity)
    note = f"Monte Carlo errors are at most {vocabulary.percentage_points(largest)}."
    return {
        "values": _grid(result, lambda each: "; ".join(x for x, _ in _bounds(each)[::-1]), []),
        "errors": _grid(result, lambda each: percent(each.type_i_error, 2), [note]),
    }


def _outcomes(result: Pooled) -> str:
    design, trial, show = result.design, result.trial, lookup.null_format(result)
    known = numbers.counted(trial.patients - trial.pending, "patient")
    if trial.censored is not None and trial.time_at_risk is not None:
        time = f"{numbers.significant(trial.time_at_risk, 4)} {vocabulary.time_unit(design)}"
        seen = (
            f"{numbers.counted(trial.events or 0, 'event')} in {known}, with "
            f"{count(trial.censored or 0)} censored and {time} at risk"
        )
    elif trial.events is not None and not endpoint_of(design).has_successes:
        seen = f"{numbers.counted(trial.events, 'event')} in {known}"
    elif trial.events is not None:
        named = f" ({design.endpoint.name})" * bool(design.endpoint.name)
        seen = f"The outcome{named} is 1 for {count(trial.events)} of {known}"
    else:
        seen = known + (
            f", with an overall SD of {numbers.significant(trial.sd)}" if trial.sd else ""
        )
    low, high = map(show, result.pooled_interval)
    return (
        f"{seen}: a pooled {endpoint_of(design).parameter_with_unit} of {show(result.pooled)} "
        f"(99.9% interval {low} to {high})."
    )


def _deciding(result: Pooled) -> list[CriticalValue]:
    """One row for each statistic, the primary first. With several arms, the adjusted ones."""
    arms = {value.arm for value in result.critical_values if value.primary}
    values = (value for value in result.critical_values if value.arm in arms)
    return sorted(values, key=lambda value: not value.primary)


def _rows(result: Pooled, value: CriticalValue) -> list[Row]:
    largest = max(each.type_i_error for each in curve_of(result, value))
    upper, *lower = _bounds(value)
    heading = Cell(capital(vocabulary.test_name(value.name)), tag="primary" * value.primary)
    return [
        row(
            heading, *upper, percent(value.type_i_error), percent(largest), highlight=value.primary
        ),
        *(row("", *cells, "", "", highlight=value.primary) for cells in lower),
    ]


def _grid(result: Pooled, text: Callable[[Critical], str], notes: list[str]) -> TextTable:
    values, found = _deciding(result), {(x.null, x.name, x.arm): x for x in result.sensitivity}
    names = (capital(vocabulary.test_name(value.name)) for value in values)
    return by_null(
        result, names, lambda null: (text(found[null, x.name, x.arm]) for x in values), notes
    )


def _bounds(critical: Critical) -> list[tuple[str, str]]:
    """The upper critical value and any lower one, each with its interval."""
    bounds = [(critical.value, critical.interval)]
    if critical.lower_value is not None and critical.lower_interval is not None:
        bounds.append((critical.lower_value, critical.lower_interval))
    cells = []
    for value, (low, high) in bounds:
        whole = all(number == round(number) for number in (value, low, high))
        if critical.log_odds is None:
            show = numbers.scale([], unit=max(abs(value), 1), digits=1 if whole else 4)
        else:
            # Enough digits to keep a probability near 0 or 1 off it.
            show = numbers.scale([0, value, 1], unit=0.5, digits=4)
        cells.append((show(value), f"{show(low)} to {show(high)}"))
    return cells
