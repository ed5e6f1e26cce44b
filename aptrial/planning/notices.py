"""What the reader of a simulation's numbers must know."""

from collections.abc import Iterator, Sequence

from aptrial.design import Design
from aptrial.planning.plan import Plan, Truth
from aptrial.planning.sample_size import largest_searched
from aptrial.record import Notice
from aptrial.result.simulation import SampleSize, Scenario

_CLEARLY = 3.0
"""In Monte Carlo errors."""


def simulation_notices(
    plan: Plan,
    scenarios: Sequence[Scenario],
    sample_sizes: Sequence[SampleSize],
    target: float | None,
) -> Iterator[Notice]:
    design = plan.design
    yield from _inflation(design, scenarios)
    stuck = {
        row.name for s in scenarios for row in s.tests if not (row.nominal or row.type_i_error)
    }
    for name in sorted(stuck, key=lambda name: (name != design.test.primary, name)):
        role = "primary" if name == design.test.primary else "supporting"
        yield Notice(
            code="cannot-reject",
            message=f"The {role} {name} test is too discrete to reject at alpha = "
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


def _inflation(design: Design, scenarios: Sequence[Scenario]) -> Iterator[Notice]:
    errors = [
        (rate.value, truth, s.size)
        for s in scenarios
        for rate, truth in (
            (s.primary.family_error, s.truth),
            (s.primary.type_i_error, (s.null,) * len(s.truth)),
        )
        if rate and rate.value > design.test.alpha + _CLEARLY * rate.mc_se
    ]
    if errors:
        error, truth, size = max(errors)
        yield Notice(
            code="type-i-error-inflated",
            message=f"The primary test's {'family-wise ' * (len(truth) > 2)}type I error reaches "
            f"{error:.1%}, above alpha = {design.test.alpha:g}, under the truth {_spelt(truth)} "
            f"with {size:,} patients.",
        )


def _spelt(truth: Truth) -> str:
    return ", ".join(f"{value:g}" for value in truth)
