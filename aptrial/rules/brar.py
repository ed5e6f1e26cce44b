"""Bayesian response-adaptive randomisation: weights that follow the posterior."""

from collections.abc import Iterator
from typing import ClassVar

import numpy as np
from scipy import special

from aptrial.arrays import Floats
from aptrial.caching import cached_property
from aptrial.design.faults import Fault
from aptrial.endpoints import endpoint_of
from aptrial.numerics.shares import LOG_ZERO
from aptrial.rules.base import Block, Rule, TrialState
from aptrial.words.numbers import stated
from aptrial.words.text import capital

_PLAIN = {"best": 1.0}
_SIGNS_OF_BENEFIT = {"best", "beats_control", "mean"}
_FACTORS = {
    "best": "its probability of being best",
    "beats_control": "its probability of beating control",
    "mean": "its posterior mean chance of a good outcome",
    "variance": "its posterior variance",
    "patients": "its patients",
    "patients_plus_one": "its patients plus one",
}


class Brar(Rule):
    label = "Bayesian response-adaptive randomisation (BRAR)"
    method = (
        "An arm’s allocation probability comes from its posterior probability of being the best, "
        "or from the weight that the design gives, computed without simulation."
    )
    cites = ("thompson",)
    own_keys = ("allocation.weight",)
    examples: ClassVar = {"allocation.weight": {"best": 0.5, "variance": 0.5, "patients": -0.5}}
    bayesian = tunable = True

    @classmethod
    def default_primary(cls, conventional: str, *, arms: int, clipped: bool) -> str:
        return "last-block" if arms == 2 and not clipped else "posterior"

    def faults(self) -> Iterator[Fault]:
        key, endpoint = "allocation.weight", endpoint_of(self.design)
        if not self._powers:
            yield Fault(key, "every power is 0. For equal randomisation, set tuning = 0 instead.")
        if "mean" in self._powers and not endpoint.has_successes:
            message = "mean is the chance of a good outcome, so it needs a binary endpoint."
            yield Fault(key, f"{message} Remove it.", ("endpoint.type",))
        if "beats_control" in self._powers and not self.design.has_control:
            message = "beats_control needs a control, and this trial has none. Use best."
            yield Fault(key, message, ("monitoring.compare",))

    def settings(self) -> Iterator[tuple[str, str, str]]:
        if self._powers != _PLAIN:
            factors = (
                _FACTORS[name] + f", to the power {stated(power)}" * (power != 1)
                for name, power in self._powers.items()
            )
            yield "Weight of an arm", capital("; times ".join(factors)), "allocation.weight"

    @property
    def ignores_benefit(self) -> bool:
        return not any(self._powers.get(name, 0) > 0 for name in _SIGNS_OF_BENEFIT)

    @property
    def why_no_sign_of_benefit(self) -> str | None:
        if self._powers.keys() <= _SIGNS_OF_BENEFIT and not self.ignores_benefit:
            return super().why_no_sign_of_benefit
        return "An arm's weight follows how little is known of it, and not only how good it is"

    @property
    def is_plain(self) -> bool:
        return self._powers == _PLAIN and super().is_plain

    def shares(self, state: TrialState, block: Block) -> Floats:
        return state.sufficient.best()

    def log_shares(self, state: TrialState, block: Block) -> Floats:
        if self._restrictions.exponent(block.t, block.enrolled) == 0:
            return np.zeros(state.arm_status.open.shape)  # Tuning will flatten whatever is given.
        if self._powers == _PLAIN:
            return self.log_best(state)
        logs = sum(power * self._log_factor(name, state) for name, power in self._powers.items())
        return special.log_softmax(np.where(state.arm_status.open, logs, 2 * LOG_ZERO), axis=0)

    @cached_property
    def _powers(self) -> dict[str, float]:
        weight = self.design.allocation.weight
        return _PLAIN if weight is None else weight.powers

    def _log_factor(self, name: str, state: TrialState) -> Floats:
        arm_status, posteriors = state.arm_status, state.posteriors
        match name:
            case "best":
                logs = self.log_best(state)
                return np.where(logs > LOG_ZERO, logs, 0)
            case "beats_control":
                odds = posteriors.beats(
                    arm_status.control,
                    arm_status.open & ~arm_status.is_control & arm_status.watched,
                )
                return np.asarray(special.log_expit(np.where(arm_status.is_control, 0, odds)))
            case "mean":
                mean = posteriors.distribution.mean()
                return np.log(mean if state.benefit_sign > 0 else 1 - mean)
            case "variance":
                return np.log(posteriors.distribution.variance())
            case "patients":
                return np.log(np.maximum(state.assigned, 1))
        return np.log1p(state.assigned)
