"""The trial's progress, its outcomes by arm, and how the table was read."""

from collections.abc import Callable, Iterator, Sequence
from datetime import date, datetime

from aptrial.design import Design
from aptrial.endpoints import endpoint_of
from aptrial.inputs import DataSource
from aptrial.report import lookup, vocabulary
from aptrial.report.approach import route_of
from aptrial.report.table import Cell, TextTable, figures, row, words
from aptrial.result.analysis import Result
from aptrial.result.data import ArmOutcomes, Outcomes, Progress
from aptrial.words import numbers
from aptrial.words.numbers import MISSING, count, counted
from aptrial.words.text import capital, listed, moment, quoted, sentences

# A column's heading, and its text for a group of patients.
Measure = tuple[str, Callable[[Outcomes], str]]
_MOST_ARMS_LISTED = 6


def size(design: Design, trial: Progress) -> str:
    """Such as "80 of 128 planned patients, 9 pending"."""
    patients = counted(trial.patients, "patient")
    if trial.patients < design.planned_size:
        patients = f"{count(trial.patients)} of {count(design.planned_size)} planned patients"
    blanks = {"pending": trial.awaited, "withdrawn": trial.withdrawn, "excluded": trial.in_error}
    return ", ".join([patients, *(f"{count(n)} {word}" for word, n in blanks.items() if n)])


def dateline(trial: Progress, created: datetime) -> str:
    """Under the title: the data cut-off, or where the table has no dates, the report's own."""
    day = date.fromisoformat(trial.data_to) if trial.data_to else created
    return f"{'Data to' if trial.data_to else 'Report of'} {day.day} {day:%B %Y}"


def progress(design: Design, trial: Progress) -> str:
    blocks = counted(trial.planned_blocks, "adaptive block")
    if trial.blocks_begun < trial.planned_blocks:
        blocks = f"{count(trial.blocks_begun)} of {blocks}"
    enrolment = f" from {trial.first_enrolled} to {trial.last_enrolled}"
    course = f", in {'the burn-in and ' if design.allocation.burn_in else ''}{blocks}"
    timing = vocabulary.TIMINGS.get(trial.timing)
    if not route_of(design).has_blocks:
        course, timing = "", None
    return sentences(
        f"The trial enrolled {counted(trial.patients, 'patient')}"
        f"{enrolment if trial.first_enrolled else ''}{course}.",
        f"It is analysed as of {moment(trial.as_of)}." if trial.as_of else "",
        f"The outcome is pending for {counted(trial.awaited, 'patient')}." * bool(trial.awaited),
        f"{counted(trial.withdrawn, 'patient')} withdrew without an outcome."
        * bool(trial.withdrawn),
        f"The analysis leaves out {counted(trial.in_error, 'patient')} randomised in error, but "
        "the allocation’s history does not." * bool(trial.in_error),
        _delay(design, trial),
        f"{capital(timing)}." if timing else "",
        _follow_up(trial),
    )


def allocation_caption(result: Result) -> str:
    """What the figure of the allocation probabilities shows."""
    if route_of(result.design).has_blocks:
        return (
            "Allocation probabilities, recomputed from the outcomes. The last point is the "
            "probability that one more block would have had, given every known outcome."
        )
    run = result.logged.patients_per_point if result.logged else 1
    averaged = f", averaged over {count(run)} patients at a time" * (run > 1)
    return f"The logged probabilities{averaged}."


def observed(design: Design, trial: Progress, arms: Sequence[ArmOutcomes]) -> str:
    """Each arm's estimate in one sentence, control last."""
    heading, show = estimate_format(design, trial, arms)
    noun = "known outcome" if trial.pending else "patient"
    parts = [
        f"{'unknown' if arm.estimate is None else show(arm.estimate)} on {quoted(arm.arm)} "
        f"({counted(arm.patients - arm.pending, noun)})"
        for arm in (*arms[1:], arms[0])
        if arm.patients or not any(spec.doses for spec in design.analysis)
    ]
    crude = ", with no allowance for strata" * design.allocation.by_stratum
    return f"{heading}{crude}: {listed(parts)}."


def by_arm(result: Result) -> str:
    """For page one: the outcome, the population, and each arm's events and patients."""
    design = result.design
    heading, show = estimate_format(design, result.trial, result.arms)

    def seen(arm: ArmOutcomes) -> str:
        known = arm.patients - arm.pending
        if not known or arm.estimate is None:
            return "no outcomes"
        if endpoint_of(design).has_successes:
            return (
                f"{count(arm.events or 0)} of {count(known)} ({numbers.percent(arm.estimate, 0)})"
            )
        if arm.events is not None:
            return f"{counted(arm.events, 'event')} in {counted(known, 'patient')}"
        return f"{heading.lower()} {show(arm.estimate)} in {counted(known, 'patient')}"

    arms = [x for x in (*result.arms[1:], result.arms[0]) if x.patients]
    is_trend = lookup.is_dose_trend(result)
    names = ["higher doses" if is_trend and x is not arms[-1] else quoted(x.arm) for x in arms]
    counts = listed(f"{seen(arm)} on {name}" for arm, name in zip(arms, names, strict=True))
    unnamed = endpoint_of(design).counted if result.trial.events is not None else "outcome"
    name = design.endpoint.name or unnamed
    # A name such as "mRS" keeps its case.
    name = capital(name) if name.partition(" ")[0].islower() else name
    who = "all randomised patients" + " with an outcome" * bool(result.trial.pending)
    subject = f"{name}, in {who}" if not lookup.is_primary_analysis(result) else name
    return f"{subject}: {counts}." if len(arms) <= _MOST_ARMS_LISTED else f"{subject}."


def arms_table(design: Design, trial: Progress, arms: Sequence[ArmOutcomes]) -> TextTable:
    measures = list(_measures(design, trial, arms))
    shown = route_of(design).has_blocks or design.allocation.burn_in > 0

    def cells(group: Outcomes, burn_in: int) -> list[str]:
        share = numbers.percent(group.patients / trial.patients)
        return [
            count(group.patients),
            share,
            *[count(burn_in)] * shown,
            *(f(group) for _, f in measures),
        ]

    rows = [
        row(
            Cell(arm.arm, tag=vocabulary.arm_tag(design, arm.arm)),
            *cells(arm, arm.burn_in),
        )
        for arm in arms
    ]
    total = row("All arms", *cells(trial, sum(arm.burn_in for arm in arms)))
    headings = ["Patients", "Share", *["Burn-in"] * shown, *(heading for heading, _ in measures)]
    return TextTable([*words("Arm"), *figures(*headings)], [rows, [total]])


def columns_table(source: DataSource) -> TextTable:
    """The columns that were used. The rest are named in a note."""
    rows = [row(use.column, use.role, use.reading) for use in source.columns if use.role]
    unused = [use.column for use in source.columns if not use.role]
    notes = [f"Not used: {', '.join(unused)}."] if unused else []
    return TextTable(words("Column", "Used as", "Read as"), [rows], [*source.decisions, *notes])


def _measures(design: Design, trial: Progress, arms: Sequence[Outcomes]) -> Iterator[Measure]:
    heading, show = estimate_format(design, trial, arms)
    if trial.pending:
        yield (
            "Pending" if trial.pending == trial.awaited else "No outcome",
            lambda group: count(group.pending),
        )
    if trial.events is not None:
        yield capital(endpoint_of(design).counted), lambda group: count(group.events or 0)
    if trial.time_at_risk is not None:
        time = numbers.scale([], unit=trial.time_at_risk, digits=4)
        if trial.censored is not None:
            yield "Censored", lambda group: count(group.censored or 0)
        yield "Time at risk", lambda group: _optional(group.time_at_risk, time)
    yield heading, lambda group: _optional(group.estimate, show)
    if endpoint_of(design).recorded_as == "number":
        yield "SD", lambda group: _optional(group.sd, show)


def estimate_format(
    design: Design, trial: Progress, arms: Sequence[Outcomes]
) -> tuple[str, numbers.Format]:
    """The name and format of the estimate. A mean has the digits that suit its SD."""
    unit = min((arm.sd for arm in arms if arm.sd), default=trial.estimate)
    show = numbers.scale([], unit=0.5 if endpoint_of(design).has_successes else unit)
    return capital(endpoint_of(design).parameter_with_unit), show


def _optional(value: float | None, show: numbers.Format) -> str:
    return MISSING if value is None else show(value)


def _delay(design: Design, trial: Progress) -> str:
    if not trial.median_delay:
        return ""
    delay = numbers.significant(trial.median_delay)
    return f"The median wait for an outcome was {delay} {vocabulary.time_unit(design)}."


def _follow_up(trial: Progress) -> str:
    if trial.follow_up is None:
        return ""
    cutoff, dropouts = trial.follow_up.cutoff, trial.follow_up.dropouts
    return sentences(
        f"Follow-up ended at the cut-off, {cutoff}." if cutoff else "",
        f"Dropout censored {counted(dropouts, 'patient')}." if dropouts else "Nobody dropped out.",
    )
