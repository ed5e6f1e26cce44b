"""What the reader of a simulation's numbers must know."""

from collections.abc import Iterator, Sequence

from aptrial.planning.plan import Plan, Truth
from aptrial.planning.sample_size import largest_searched
from aptrial.record import Notice
from aptrial.result.simulation import SampleSize, Scenario

_MC_ERRORS_ABOVE_ALPHA = 3.0


def simulation_notices(
    plan: Plan,
    scenarios: Sequence[Scenario],
    sample_sizes: Sequence[SampleSize],
    target: float | None,
) -> Iterator[Notice]:
    design = plan.design
    for by_rules in (False, True):
        yield from _inflation(plan, scenarios, by_rules=by_rules)
    primary = (row for s in scenarios for row in s.tests if row.name == design.test.primary)
    if not all(row.nominal or row.type_i_error for row in primary):
        yield Notice(
            code="cannot-reject",
            message=f"The primary {design.test.primary} test is too discrete to reject at alpha = "
            f"{design.test.alpha:g} in at least one scenario. Its size-adjusted power there rests "
            "on a coin toss, which could not decide a real trial.",
        )
    if target is not None and not sample_sizes:
        yield Notice(
            code="no-sample-size",
            message="No truth has an effect to detect, so there is no sample size to find. "
            "Check the order of the arms, and endpoint.better.",
        )
    for row in sample_sizes:
        if row.size is None:
            yield Notice(
                code="no-sample-size",
                message=f"Under the truth {_spelt(row.truth)}, the {design.test.primary} test does "
                f"not reach a power of {row.target_power:g} with {largest_searched(plan):,} "
                "patients.",
            )


def _inflation(plan: Plan, scenarios: Sequence[Scenario], *, by_rules: bool) -> Iterator[Notice]:
    alpha = plan.design.test.alpha
    errors = [
        (rate.value, truth, s.size)
        for s in scenarios
        if (rates := s.by_rules if by_rules else s.primary)
        for rate, truth in (
            (rates.family_error, s.truth),
            (rates.type_i_error, plan.null_truth(s.null)),
        )
        if rate and rate.value > alpha + _MC_ERRORS_ABOVE_ALPHA * rate.mc_se
    ]
    if not errors:
        return
    error, truth, size = max(errors)
    thresholds = "thresholds'" if plan.design.errs_both_ways else "superiority threshold's"
    whose = f"The {thresholds}" if by_rules else "The primary test's"
    family = "family-wise " * (len(plan.design.tested_arms) > 1)
    remedy = (
        " So an arm can be declared superior and yet fail the primary test. --target-error "
        f"{alpha:g} finds a threshold that holds the error when no arm has an effect."
        if by_rules
        else ""
    )
    yield Notice(
        code="type-i-error-inflated",
        message=f"{whose} {family}type I error reaches {error:.1%}, above alpha = {alpha:g}, under "
        f"the truth {_spelt(truth)}{' and the drift' * bool(plan.drift)} with {size:,} patients."
        f"{remedy}",
    )


def _spelt(truth: Truth) -> str:
    return ", ".join(f"{value:g}" for value in truth)
