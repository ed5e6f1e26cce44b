"""Time trends, where an arm has crossed a boundary after earlier looks."""

from collections.abc import Sequence

from aptrial.design import Design
from aptrial.monitoring.looks import settling
from aptrial.result.monitoring import Look
from aptrial.result.stress import Challenge
from aptrial.words.numbers import plain_p


def allowing_for_looks(
    design: Design, challenges: Sequence[Challenge], looks: Sequence[Look]
) -> tuple[Challenge, ...]:
    """Challenges take today's data as one look, and a trend gets a chance at every look.

    So a crossing must also stand by re-randomisation of the whole course of the trial.
    """

    def judged(challenge: Challenge) -> Challenge:
        settled = settling(looks, design.tested_arms.index(challenge.arm))
        p = settled[1].rerandomization_p_value if settled else None
        stands = (challenge.name, challenge.status) == ("time-trends", "survives")
        if p is None or not stands or not (challenge.p_value or 1) <= design.test.alpha < p:
            return challenge
        finding = (
            f"{challenge.finding} Allowing for the looks, it is {plain_p(p, design.test.alpha)}."
        )
        found = {"status": "overturned", "finding": finding, "p_value": p, "borderline": False}
        return challenge.model_copy(update=found)

    return tuple(map(judged, challenges))
