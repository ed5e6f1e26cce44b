"""Exploration sampling: shares in proportion to p(1 − p), where p is P(best)."""

from collections.abc import Iterator

from aptrial.arrays import Floats
from aptrial.design.faults import Fault
from aptrial.numerics.shares import log_of_rest
from aptrial.rules.base import LogScaleRule, TrialState


class Exploration(LogScaleRule):
    label = "exploration sampling"
    method = (
        "An arm’s allocation probability is in proportion to p(1\u00a0−\u00a0p), where p is its "
        "posterior probability of being the best, computed without simulation. It never exceeds a "
        "half before any restriction, and can be high for a runner-up that is worse than control."
    )
    bayesian = tunable = True

    def faults(self) -> Iterator[Fault]:
        if len(self.design.arms) == 2:
            message = (
                "exploration needs three or more arms: with two, it always gives each a half. "
                'For equal randomisation, use "brar" with tuning = 0.'
            )
            yield Fault("allocation.rule", message, ("arms",))

    @property
    def why_no_sign_of_benefit(self) -> str:
        return "Exploration sampling favours the runner-up too, even when control is far ahead"

    def log_weights(self, state: TrialState) -> Floats:
        # Once an arm leads by far, every product is tiny and only their ratios are left.
        log_best = self.log_best(state)
        return log_best + log_of_rest(log_best)
