"""Bayesian response-adaptive randomisation: each arm's posterior probability of being best."""

import numpy as np

from aptrial.arrays import Floats
from aptrial.rules.base import Block, Rule, TrialState


class Brar(Rule):
    label = "Bayesian response-adaptive randomisation (BRAR)"
    method = (
        "An arm’s allocation probability comes from its posterior probability of being the best, "
        "computed without simulation."
    )
    cites = ("thompson",)
    bayesian = tunable = True

    @classmethod
    def default_primary(cls, conventional: str, *, arms: int, clipped: bool) -> str:
        return "last-block" if arms == 2 and not clipped else "posterior"

    def shares(self, state: TrialState, block: Block) -> Floats:
        return state.evidence.best()

    def log_shares(self, state: TrialState, block: Block) -> Floats:
        return state.evidence.log_best()

    def _best(self, state: TrialState, log_shares: Floats) -> Floats:
        return np.exp(log_shares)
