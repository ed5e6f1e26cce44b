"""A paragraph of methods and one of results, for a paper."""

from aptrial.report import lookup, vocabulary
from aptrial.report.approach import route_of
from aptrial.report.data import description
from aptrial.report.effect import estimates
from aptrial.report.monitoring.plan import plan_text
from aptrial.report.page_one.answer import answer
from aptrial.report.plan import analyses
from aptrial.report.sensitivity import challenges
from aptrial.result.analysis import Result
from aptrial.rules import rule_of
from aptrial.words import numbers
from aptrial.words.numbers import counted
from aptrial.words.text import listed, quoted, sentences


def methods(result: Result) -> str:
    design, spec, own = result.design, result.design.allocation, result.of_the_verdict
    how = "with response-adaptive probabilities, which were logged for each patient"
    if route_of(design).has_blocks:
        how = f"by {rule_of(design).label}{vocabulary.in_each_stratum(design)}"
        how += f", after a burn-in of {counted(spec.burn_in, 'patient')}" * bool(spec.burn_in)
        how += f", with {counted(result.trial.blocks_begun, 'update')} of the probabilities"
    bounds = listed(map(numbers.stated, spec.clip or ()))
    secondary = sum(each.role == "secondary" for each in result.plan)
    return sentences(
        f"Patients were randomised to {listed(map(quoted, design.arms), 'or')} {how}.",
        f"The probabilities were kept between {bounds}." * bool(bounds),
        f"Assignment was in permuted blocks of {spec.list_block}." * bool(spec.list_block),
        plan_text(design),
        f"The primary test was {vocabulary.SIDES[design.test.sides]}, at the "
        f"{numbers.level(design.test.alpha)} level: {answer(own).test}",
        estimates.caution(own),
        f"Secondary analyses were adjusted {analyses.MULTIPLICITY[design.test.multiplicity]}."
        * (secondary > 1),
        f"The analysis used aptrial {result.provenance.versions['aptrial']}.",
    )


def results(result: Result) -> str:
    own, found = result.of_the_verdict, answer(result.of_the_verdict)
    alpha, shown, parts = own.design.test.alpha, lookup.leading_arms(own), []
    for verdict in (each for each in own.verdicts if each.arm in shown):
        effect = next((x for x in own.effects if x.arm == verdict.arm and x.quoted_interval), None)
        figures = [f"{estimates.label(effect)} {estimates.with_interval(effect)}"] if effect else []
        if verdict.p_value is not None:
            p_value = numbers.p_value(verdict.p_value, alpha)
            figures.append(f"{vocabulary.adjusted_prefix(own.design)}p = {p_value}")
        parts += [f"for {quoted(verdict.arm)}, {' and '.join(figures)}"] * bool(figures)
    return sentences(
        f"The trial randomised {counted(result.trial.patients, 'patient')}.",
        description.by_arm(own),
        f"The results, with 95% intervals, were: {'; '.join(parts)}." * bool(parts),
        found.headline,
        challenges.summary(own),
        analyses.secondary_summary(result),
        analyses.safety_summary(result),
    )
