"""Warnings about a monitored test."""

from collections.abc import Iterator, Sequence

from aptrial.analysis.monitoring.looks import settling
from aptrial.analysis.preparation.prepared import PreparedTrial
from aptrial.design.monitoring import MonitoringSpec, When
from aptrial.record import Notice
from aptrial.result.monitoring import Change, Look, Outlook
from aptrial.words.numbers import counted
from aptrial.words.text import listed, quoted

_FEW_TRIALS = 20
_WELL_PAST = 1.1
_MISSING_FORECASTS = {
    "estimate": "Conditional power under the current estimate is not given, as an arm has no "
    "outcome or event to estimate from.",
    "alternative": "Conditional power under the design's alternative is not given. State it as "
    "monitoring.alternative.",
}


def look_notices(prepared: PreparedTrial, looks: Sequence[Look]) -> Iterator[Notice]:
    """Warnings about today's look under alpha spending, and about its boundary."""
    design, (*earlier, look) = prepared.design, looks
    yield from _ending_notices(looks)
    if final := next((look for look in earlier if look.final), None):
        yield Notice(
            code="overrun",
            message=f"Look {final.number} was the final analysis and had all the alpha that was "
            "left. The data since then are described, but not tested.",
        )
        return
    for row, now in enumerate(look.standings):
        if (first := settling(earlier, row)) and first[1].crossed != now.crossed:
            of_arm = f" of “{design.tested_arms[row]}”" if look.arms else ""
            yield Notice(
                code="crossed-earlier",
                message=f"The boundary was crossed at look {first[0].number}, but the statistic"
                f"{of_arm} is not beyond it now. The first crossing settles the test; weigh the "
                "later data against it.",
            )
    if look.patients >= design.planned_size and not look.final:
        yield Notice(
            code="not-final",
            message=f"Enrolment is complete, but only {look.information:.1%} of the planned "
            "information is in, so this is taken as an interim look. If it is the final analysis, "
            "pass --final, and it will spend all the alpha that is left.",
        )
    yield from _boundary_notices(prepared, look)


def _ending_notices(looks: Sequence[Look]) -> Iterator[Notice]:
    for look in looks:
        if (planned := look.as_interim) is not None:
            if planned.upper or planned.lower:
                boundary = (planned.lower if look.crossed == "worse" else None) or planned.upper
                at = f", {boundary.value:.4g}," if boundary else ""
                answer = f"its planned boundary{at} is {'' if planned.crossed else 'not '}crossed"
            else:
                answer = "it has no boundary"
            yield Notice(
                code="ended-early",
                message=f"Look {look.number} was declared final at {look.information:.1%} of the "
                "planned information. It may spend all the alpha only if the decision to end "
                f"ignored the comparison of the arms. As an interim look, {answer}.",
            )


def _why_no_boundary(prepared: PreparedTrial, look: Look, available: float) -> str:
    if available < 0:
        return (
            f"Under today's null the earlier boundaries spend {look.cumulative_alpha:.3g}, more "
            f"than the {look.alpha_allowed:.3g} of alpha that the plan allows so far."
        )
    if not prepared.endpoint.varies(prepared.outcomes):
        return "The outcomes do not vary, so there is nothing to test."
    if available * look.replicates < 2:
        return (
            f"This look may spend {available:.2g} of alpha, too little to resolve with "
            f"{look.replicates:,} replicates."
        )
    said = f"The statistic is too discrete to spend the {available:.2g} of alpha that it may"
    if prepared.design.test.sides == 2 and look.cumulative_alpha > look.alpha:
        # What is available is the mean of the two sides, and one of them may have nothing left.
        return f"{said}, or the earlier boundaries have spent this side's share."
    return f"{said}."


def _boundary_notices(prepared: PreparedTrial, look: Look) -> Iterator[Notice]:
    available = (
        look.alpha_allowed - look.cumulative_alpha + look.alpha
    ) / prepared.design.test.sides
    if look.upper is None:
        lacking = "no boundary for benefit" if look.lower else "no boundary, and spends nothing"
        message = f"{_why_no_boundary(prepared, look, available)} This look has {lacking}."
        yield Notice(code="no-boundary", message=message)
    elif (behind := available * look.replicates) < _FEW_TRIALS:
        yield Notice(
            code="rough-boundary",
            message=f"The boundary rests on only {counted(int(behind), 'simulated trial')} in the "
            "tail. It keeps its error rate, but another seed would move it. Raise --replicates.",
        )
    elif look.upper.alpha < available / 2:
        yield Notice(
            code="discrete-boundary",
            message=f"The statistic is too discrete to spend the {available:.2g} of alpha that "
            f"this look may: the boundary spends {look.upper.alpha:.2g}.",
        )
    arms = zip(prepared.design.tested_arms, look.standings, strict=True)
    if close := [quoted(arm) for arm, standing in arms if standing.borderline]:
        whose = f" of {listed(close)}" * (len(look.standings) > 1)
        yield Notice(
            code="borderline",
            message=f"The statistic{whose} is within Monte Carlo error of the boundary, so another "
            "seed could put it on the other side. Only the seed and replicates fixed beforehand "
            "count.",
        )


def history_notices(
    spec: MonitoringSpec,
    looks: Sequence[Look],
    planned: Sequence[When],
    changes: Sequence[Change] | None,
    effect: str,
) -> Iterator[Notice]:
    """Warnings that rows have changed, or that earlier looks were assumed or skipped.

    `planned` are the looks that the plan puts before this one. `effect` begins the sentence that
    says what the changed rows mean for the looks.
    """
    if changes:
        patients = counted(len({change.patient for change in changes}), "patient")
        yield Notice(
            code="rows-changed",
            message=f"The data of {patients} have changed since the previous look. {effect} the "
            "data as they are now.",
        )
    if spec.held is not None:
        return
    if changes is None and planned:
        at = (_when(spec, when) for when in planned)
        yield Notice(
            code="looks-assumed",
            message=f"The trial is taken to have been looked at as planned, {listed(at)}. If it "
            "was not, give the last look's result.json as --previous, or list monitoring.held.",
        )
    elif len(looks) - 1 < len(planned):
        yield Notice(
            code="looks-skipped",
            message=f"The plan has {counted(len(planned), 'look')} before this one, but "
            f"--previous holds {len(looks) - 1}. The others are taken not to have been held. If "
            "they were, give the latest look's result.json.",
        )


def passed_look_notices(spec: MonitoringSpec, looks: Sequence[Look]) -> Iterator[Notice]:
    """A warning that today's look stands for a much earlier one, which may have been held."""
    *earlier, look = looks
    now = look.patients if spec.looks_count == "patients" else look.known
    sizes = [when for when in spec.places[:-1] if isinstance(when, int) and when < now]
    unrecorded = spec.held is None and all(each.origin == "recomputed" for each in earlier)
    if unrecorded and len(sizes) > len(earlier) and now > _WELL_PAST * sizes[-1]:
        yield Notice(
            code="looks-assumed",
            message=f"This look is taken in place of the one planned {_when(spec, sizes[-1])}. If "
            "that was held too, give its result.json as --previous, or list monitoring.held.",
        )


def _when(spec: MonitoringSpec, when: When) -> str:
    return f"at {when:,} {spec.looks_count}" if isinstance(when, int) else f"on {when}"


def outlook_notices(outlook: Outlook | None) -> Iterator[Notice]:
    if outlook is None:
        yield Notice(
            code="no-forecast",
            message="No event has happened, so the rest of the trial cannot be projected.",
        )
        return
    given = {forecast.assumption for forecast in outlook.forecasts}
    for assumption, message in _MISSING_FORECASTS.items():
        if assumption not in given:
            yield Notice(code="no-forecast", message=message)
