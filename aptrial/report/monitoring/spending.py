"""Looks under alpha spending: the statistic against its boundaries, and the alpha spent."""

from aptrial.design import Design
from aptrial.design.model import INTERVAL, SCORE
from aptrial.report import lookup
from aptrial.report.monitoring.plan import alpha_text
from aptrial.report.page_one import conclusion
from aptrial.report.table import Cell, KeyFigure, Row, TextTable, figures, row, words
from aptrial.result.analysis import Result
from aptrial.result.monitoring import Look, Monitoring, Stop
from aptrial.words import numbers
from aptrial.words.numbers import MISSING, count, percent
from aptrial.words.text import listed, moment, sentences


def by_normal_theory(monitoring: Monitoring) -> bool:
    """Whether the boundaries come from the normal approximation, with no replay of the rule."""
    return monitoring.name in (SCORE, INTERVAL)


def boundary_source(design: Design, monitoring: Monitoring) -> str:
    """Where the boundaries come from, to follow "with"."""
    if by_normal_theory(monitoring):
        return "boundaries from the normal approximation"
    how = "by re-randomisation" if design.test.is_model_free else "at the pooled estimate"
    return f"boundaries simulated {how}"


def alpha_figure(design: Design, monitoring: Monitoring) -> KeyFigure:
    left = f"{alpha_text(monitoring.alpha_left)} left, of {numbers.stated(design.test.alpha)}"
    return KeyFigure("Alpha spent", alpha_text(monitoring.alpha_spent), left)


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
    """The statistic against its boundary in words, at the look that settles the test."""
    statistic, boundary = map(lookup.in_a_sentence, statistic_cells(settling))
    subject = (
        "The statistic is now"
        if settling is present
        else f"At look {settling.number} the statistic was"
    )
    if not (settling.upper or settling.lower):
        return f"{subject} {statistic}, with no boundary."
    against = "boundaries" if settling.upper and settling.lower else "a boundary"
    return f"{subject} {statistic}, against {against} of {boundary}."


def arms_table(result: Result, monitoring: Monitoring) -> TextTable:
    """Each of several arms at the look that settled its test, or else at the present one."""
    rows = []
    for index, verdict in enumerate(result.verdicts):
        looks = monitoring.looks
        look = next((x for x in looks if x.standings[index].p_value is not None), looks[-1])
        rows.append(
            row(
                verdict.arm,
                str(look.number),
                *statistic_cells(look.model_copy(update=dict(look.standings[index]))),
                *conclusion.verdict_cells(result, verdict, strong=True),
            )
        )
    columns = figures("Look", "Statistic", "Boundary", "Adjusted p")
    note = (
        "The p-values allow for the looks and the arms. An arm gets one when its test is settled."
    )
    return TextTable([*words("Arm"), *columns, *words("Decision")], [rows], [note])


def present_look(design: Design, monitoring: Monitoring) -> str:
    """The present look, and the alpha spent, in two sentences."""
    look = monitoring.looks[-1]
    amount = (
        numbers.counted(look.known, "outcome")
        if look.events is None
        else numbers.counted(round(look.events), "event")
    )
    left = f", and {alpha_text(monitoring.alpha_left)} is left" if monitoring.alpha_left else ""
    when = f", as of {moment(look.as_of)}," if look.as_of else ""
    spent = alpha_text(monitoring.alpha_spent)
    return sentences(
        f"Look {look.number}{' (final)' * look.final}{when} "
        f"has {amount}: {percent(look.information)} of the planned information.",
        f"Of an alpha of {numbers.stated(design.test.alpha)}, {spent} is spent{left}."
        if monitoring.alpha_spent <= design.test.alpha
        else f"Under today’s null the earlier boundaries spend {spent}, so no alpha is left.",
    )


def looks_table(monitoring: Monitoring, *, brief: bool = False) -> TextTable:
    """The looks taken and projected. `brief` leaves out dates and counts, to fit a terminal."""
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
            alpha_text(stop.cumulative_alpha),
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
    return TextTable(
        columns, [[*map(line, stops)] for stops in (monitoring.looks, coming) if stops]
    )


def precision(look: Look) -> str:
    """The Monte Carlo error of a look's boundaries. Empty if none was simulated."""
    spans = []
    for boundary in filter(None, (look.lower, look.upper)):
        odds = boundary.log_odds is not None
        low, high = boundary.interval
        show = numbers.scale([low, high], unit=0.5 if odds else max(abs(high), 1), digits=4)
        spans.append(f"{show(low)} to {show(high)}")
    if not (spans and look.replicates):
        return ""
    return (
        f"This look rests on {numbers.counted(look.replicates, 'simulated trial')}, which place "
        f"its {'boundaries' if look.lower else 'boundary'} within {listed(spans)} "
        "(95% Monte Carlo interval)."
    )


def _tag(stop: Stop) -> str:
    if not isinstance(stop, Look):
        return "projected"
    return "recomputed" if stop.origin == "recomputed" else "final" * stop.final


def _crossed(stop: Stop) -> str:
    if not isinstance(stop, Look) or not (stop.upper or stop.lower):
        return MISSING
    return {None: "No", "better": "Yes", "worse": "Yes (worse)"}[stop.crossed]
