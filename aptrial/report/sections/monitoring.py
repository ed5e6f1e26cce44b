"""A monitored trial's plan, its looks and its outlook, in words and tables."""

from collections.abc import Iterator
from dataclasses import dataclass

from aptrial.design import Design
from aptrial.design.monitoring import When
from aptrial.endpoints import endpoint_of
from aptrial.report import lookup, vocabulary
from aptrial.report.sections import conclusion
from aptrial.report.table import Cell, Row, Table, figures, row, words
from aptrial.result.analysis import Result
from aptrial.result.monitoring import Change, Forecast, Look, Monitoring, Outlook, Stop
from aptrial.words import numbers
from aptrial.words.numbers import MISSING, count, percent
from aptrial.words.text import capital, listed, moment, quoted, sentences

_MOST_CHANGES = 50
_SPENDING = {"obrien-fleming": "an O’Brien–Fleming-type", "pocock": "a Pocock-type"}
_FIELDS = {
    "row": "Row",
    "order": "Place in the order of enrolment",
    "arm": "Arm",
    "outcome": "Outcome",
    "enrolled": "Time of enrolment",
    "observed": "Time of the outcome",
    "stratum": "Stratum",
}


@dataclass(frozen=True)
class MonitoringSection:
    plan: str
    looks: Table
    precision: str
    forecasts: Table | None
    changes: Table | None


def monitoring_section(design: Design, monitoring: Monitoring) -> MonitoringSection:
    outlook, changes = monitoring.outlook, monitoring.changes
    return MonitoringSection(
        plan=plan(design),
        looks=looks_table(monitoring),
        precision=_precision(monitoring.looks[-1]),
        forecasts=_forecasts_table(design, outlook) if outlook else None,
        changes=_changes_table(changes) if changes else None,
    )


def plan(design: Design) -> str:
    """Empty where the design has none."""
    if (spec := design.monitoring) is None:
        return ""
    if spec.spending is None:
        at = (
            f"{numbers.counted(len(spec.places), 'look')}, {_places(spec.places)}"
            if spec.places
            else "a look at every update"
        )
        held = f"Interim looks were held {_places(spec.held)}." if spec.held else ""
        return sentences(f"The plan has {at}.", held)
    if isinstance(spec.spending, str):
        spending = f"Alpha is spent by {_SPENDING[spec.spending]} function of the information"
    else:
        amounts = listed(map(numbers.stated, spec.spending))
        spending = f"The alpha spent in all by these looks is {amounts}"
    full = (
        f"{count(spec.planned_events)} events"
        if spec.planned_events
        else f"{count(design.planned_size)} outcomes"
    )
    return sentences(
        f"The plan has {numbers.counted(len(spec.places), 'look')}, {_places(spec.places)}.",
        f"Interim looks were held {_places(spec.held)}." if spec.held else "",
        f"{spending}; full information is {full}.",
    )


def alpha(value: float) -> str:
    """An amount spent or left."""
    return numbers.fixed(value, 4) if value >= 0.001 else numbers.significant(value, 2)


def statistic_cells(stop: Stop) -> tuple[Cell, Cell]:
    """The statistic and the boundary (lower and upper, if two-sided), with digits to tell apart."""
    pairs = [(each.value, each.log_odds) for each in (stop.lower, stop.upper) if each]
    bounds = len(pairs)
    if isinstance(stop, Look) and stop.statistic is not None:
        pairs.append((stop.statistic, stop.log_odds))
    shown = numbers.statistics([v for v, _ in pairs], [o for _, o in pairs]) if pairs else []
    texts, glosses = [text for text, _ in shown[:bounds]], [gloss for _, gloss in shown[:bounds]]
    return (
        Cell(*shown[bounds]) if shown[bounds:] else Cell(MISSING),
        Cell(" and ".join(texts) or "None", " and ".join(filter(None, glosses))),
    )


def comparison(settling: Look, present: Look) -> str:
    """Of the look that the conclusion rests on."""
    statistic, boundary = map(lookup.inline, statistic_cells(settling))
    subject = (
        "The statistic is now"
        if settling is present
        else f"At look {settling.number} the statistic was"
    )
    if not (settling.upper or settling.lower):
        return f"{subject} {statistic}, with no boundary."
    against = "boundaries" if settling.upper and settling.lower else "a boundary"
    return f"{subject} {statistic}, against {against} of {boundary}."


def arms_table(result: Result, monitoring: Monitoring) -> Table:
    """Each of several arms at the look that settled its test, or else at the present one."""
    rows = []
    for index, verdict in enumerate(result.verdicts):
        looks = monitoring.looks
        look = next((x for x in looks if x.standings[index].p_value is not None), looks[-1])
        p_value = verdict.p_value and numbers.p_value(verdict.p_value, result.design.test.alpha)
        rows.append(
            row(
                verdict.arm,
                str(look.number),
                *statistic_cells(look.model_copy(update=dict(look.standings[index]))),
                Cell(p_value or MISSING, strong=True),
                conclusion.decision_cell(result, verdict),
            )
        )
    columns = figures("Look", "Statistic", "Boundary", "Adjusted p")
    note = (
        "The p-values allow for the looks and the arms. An arm gets one when its test is settled."
    )
    return Table([*words("Arm"), *columns, *words("Decision")], [rows], [note])


def standing(design: Design, monitoring: Monitoring) -> str:
    """The present look, and the alpha spent, in two sentences."""
    look = monitoring.looks[-1]
    amount = (
        numbers.counted(look.known, "outcome")
        if look.events is None
        else numbers.counted(round(look.events), "event")
    )
    left = f", and {alpha(monitoring.alpha_left)} is left" if monitoring.alpha_left else ""
    when = f", as of {moment(look.as_of)}," if look.as_of else ""
    return sentences(
        f"Look {look.number}{' (final)' * look.final}{when} "
        f"has {amount}: {percent(look.information)} of the planned information.",
        f"Of an alpha of {numbers.stated(design.test.alpha)}, {alpha(monitoring.alpha_spent)} is "
        f"spent{left}."
        if monitoring.alpha_spent <= design.test.alpha
        else f"Under today’s null the earlier boundaries spend {alpha(monitoring.alpha_spent)}, so "
        "no alpha is left.",
    )


def outlook_in_brief(monitoring: Monitoring) -> str:
    """Empty once there is nothing left to forecast."""
    forecasts = monitoring.outlook.forecasts if monitoring.outlook else ()
    powers = [
        f"{chance(each.success.value)} under {vocabulary.ASSUMPTIONS[each.assumption]}"
        for each in forecasts
        if each.assumption != "posterior"
    ]
    return sentences(
        f"Conditional power is {listed(powers)}." if powers else "",
        *(
            f"The predictive probability of success is {chance(each.success.value)}."
            for each in forecasts
            if each.assumption == "posterior"
        ),
        "These count the arms that have won already."
        if any(x.superior for x in forecasts) and monitoring.direction
        else "These are chances of crossing again."
        if forecasts and monitoring.direction
        else "",
    )


def looks_table(monitoring: Monitoring, *, brief: bool = False) -> Table:
    """`brief` leaves out the dates and counts, to fit a terminal."""
    present = monitoring.looks[-1]
    coming = monitoring.outlook.looks if monitoring.outlook else ()
    dated = not brief and any(look.as_of for look in monitoring.looks)
    two_sided = any(stop.lower for stop in (*monitoring.looks, *coming))

    def line(stop: Stop) -> Row:
        statistic, boundary = statistic_cells(stop)
        return row(
            Cell(str(stop.number), tag=_tag(stop)),
            *([moment(stop.as_of or MISSING)] if dated else []),
            *([] if brief else [count(stop.known if stop.events is None else round(stop.events))]),
            percent(stop.information),
            statistic,
            boundary,
            alpha(stop.cumulative_alpha),
            _crossed(stop),
            highlight=stop is present,
        )

    columns = [
        *words("Look", *(["As of"] if dated else [])),
        *([] if brief else figures("Outcomes" if present.events is None else "Events")),
        *figures("Information", "Leading statistic" if present.arms else "Statistic"),
        *figures("Boundaries" if two_sided else "Boundary", "Total alpha"),
        *words("Crossed"),
    ]
    return Table(columns, [[*map(line, stops)] for stops in (monitoring.looks, coming) if stops])


def _places(looks: tuple[When, ...]) -> str:
    if isinstance(looks[0], int):
        return f"at {listed(f'{when:,}' for when in looks)} patients with an outcome"
    return f"on {listed(map(str, looks))}"


def _tag(stop: Stop) -> str:
    if not isinstance(stop, Look):
        return "projected"
    return "recomputed" if stop.origin == "recomputed" else "final" * stop.final


def _crossed(stop: Stop) -> str:
    if not isinstance(stop, Look) or not (stop.upper or stop.lower):
        return MISSING
    return {None: "No", "better": "Yes", "worse": "Yes (worse)"}[stop.crossed]


def _precision(look: Look) -> str:
    spans = []
    for boundary in filter(None, (look.lower, look.upper)):
        odds = boundary.log_odds is not None
        low, high = boundary.interval
        show = numbers.scale([low, high], unit=0.5 if odds else max(abs(high), 1), digits=4)
        spans.append(f"{show(low)} to {show(high)}")
    if not spans:
        return ""
    return (
        f"This look rests on {numbers.counted(look.replicates, 'simulated trial')}, which place "
        f"its {'boundaries' if look.lower else 'boundary'} within {listed(spans)} "
        "(95% Monte Carlo interval)."
    )


def chance(share: float) -> str:
    """A simulation cannot show that something is impossible, or certain."""
    if share < 0.001:
        return "<\u00a00.1%"
    return ">\u00a099.9%" if share > 0.999 else percent(share)


def _forecasts_table(design: Design, outlook: Outlook) -> Table:
    forecasts, two_sided = outlook.forecasts, any(each.harm for each in outlook.forecasts)
    values = [value for each in forecasts for value in each.parameters or ()]
    show = numbers.scale([], unit=max(map(abs, values), default=1))

    def cells(each: Forecast) -> Iterator[Cell | str]:
        predictive = each.assumption == "posterior"
        yield Cell(capital(vocabulary.ASSUMPTIONS[each.assumption]), tag="predictive" * predictive)
        yield "; ".join(map(show, each.parameters or ())) or "Drawn"
        yield from (chance(x.value) for x in (each.success, each.harm) if x)
        for arm in design.arms:
            wins = (
                f"wins {chance(each.superior[arm].value)}"
                if len(each.superior) > 1 and arm in each.superior
                else ""
            )
            yield Cell(numbers.fixed(each.allocation[arm].value, 1), wins)

    columns = [
        *words("Assumption"),
        *figures(f"{capital(endpoint_of(design).parameter)}s"),
        *figures("An arm is superior" if design.is_stage_wise else "Crosses for benefit"),
        *figures(*(["Crosses for harm"] if two_sided else [])),
        *figures(*(f"Patients on {quoted(arm)}" for arm in design.arms)),
    ]
    chances = max(x.mc_se for each in forecasts for x in (each.success, each.harm) if x)
    patients = max(x.mc_se for each in forecasts for x in each.allocation.values())
    note = (
        f"{capital(endpoint_of(design).parameter)}s are given control first. "
        "Monte Carlo errors are "
        f"at most {numbers.fixed(100 * chances, 2)} percentage points, and "
        f"{numbers.significant(patients, 1)} patients."
    )
    return Table(columns, [[row(*cells(each)) for each in forecasts]], [note])


def _changes_table(changes: tuple[Change, ...]) -> Table:
    rows = [
        row(each.patient, _FIELDS[each.field], each.before, each.after)
        for each in changes[:_MOST_CHANGES]
    ]
    rest = len(changes) - len(rows)
    notes = [f"result.json has {numbers.counted(rest, 'more change')}."] if rest else []
    # Each row is a group, so that a long list can break across pages.
    return Table(words("Patient", "What changed", "Before", "Now"), [[x] for x in rows], notes)
