"""The doubly adaptive biased coin, with Hu and Zhang's allocation function.

An arm whose target share is ρ, and which has a share x of the patients so far, gets a probability
in proportion to ρ (ρ / x)^γ.
"""

from collections.abc import Iterator

import numpy as np

from aptrial.arrays import Floats
from aptrial.design.faults import Draft, Fault
from aptrial.endpoints import SufficientStatistics, endpoint_of
from aptrial.endpoints.binary.sufficient import BinaryStatistics
from aptrial.numerics.shares import LOG_ZERO
from aptrial.rules.base import LogScaleRule, TrialState
from aptrial.words.numbers import stated

_USUAL_GAMMA = 2.0
_TARGETS = {
    "neyman": "Neyman, in proportion to each arm’s SD. It follows the spread of the outcomes, so a "
    "high probability is no sign of benefit",
    "rsihr": "RSIHR, in proportion to the square root of each arm’s chance of a good outcome",
}


class Dbcd(LogScaleRule):
    label = "doubly adaptive biased coin (DBCD)"
    method = (
        "An arm with a target share ρ, and a share x of the patients so far, has an allocation "
        "probability in proportion to ρ times the γth power of ρ/x. The target is estimated from "
        "the known outcomes, with one notional outcome added to each arm."
    )
    own_keys = "allocation.target", "allocation.gamma"
    counts_pending = True
    needs_no_settings = False

    @classmethod
    def complete(cls, draft: Draft) -> None:
        draft.require("allocation.target", "neyman", 'dbcd needs its target: "neyman" or "rsihr".')
        draft.assume("allocation.gamma", _USUAL_GAMMA)

    def faults(self) -> Iterator[Fault]:
        design, involves = self.design, ("allocation.rule", "endpoint.type", "endpoint.sd")
        if not (self.ignores_benefit or endpoint_of(design).has_successes):
            message = f"rsihr needs a binary endpoint, and this one is {design.endpoint.type}."
            yield Fault("allocation.target", f'{message} Use "neyman".', involves)
        if self.ignores_benefit and design.known_sds:
            message = (
                "with known SDs the neyman target is fixed, and no outcome changes the allocation. "
                'If the trial estimated the SDs, set endpoint.sd = "unknown".'
            )
            yield Fault("allocation.target", message, involves)

    def settings(self) -> Iterator[tuple[str, str, str]]:
        spec = self.design.allocation
        yield "Target shares", _TARGETS[spec.target or ""], "allocation.target"
        yield "Pull towards the target", f"γ = {stated(spec.gamma or 0)}", "allocation.gamma"

    def mix_ups(self) -> Iterator[tuple[str, str]]:
        yield "allocation.target", "rsihr" if self.ignores_benefit else "neyman"

    @property
    def ignores_benefit(self) -> bool:
        return self.design.allocation.target == "neyman"

    @property
    def why_no_sign_of_benefit(self) -> str | None:
        if not self.ignores_benefit:
            return super().why_no_sign_of_benefit
        return "The Neyman target favours the arm whose outcomes vary most, and not the better one"

    def log_weights(self, state: TrialState) -> Floats:
        gamma, assigned = self.design.allocation.gamma or 0, state.assigned
        logs: Floats = (1 + gamma) * np.log(self._target(state.sufficient))
        logs -= gamma * np.log(np.maximum(assigned, 1))
        if gamma and not assigned.all():
            # The function's limit: open arms that have no patient yet take everything.
            empty = (assigned == 0) & state.arm_status.open
            logs[~empty & empty.any(axis=0)] = LOG_ZERO
        return logs

    def _target(self, sufficient: SufficientStatistics) -> Floats:
        if self.ignores_benefit:
            return sufficient.outcome_sds()
        assert isinstance(sufficient, BinaryStatistics)
        return np.sqrt(sufficient.chance_of_good())
