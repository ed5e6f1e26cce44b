"""The forward-looking Gittins index rule, for a binary endpoint.

An arm's probability is the share of the block that it could expect if each patient in turn went to
the arm with the highest Gittins index, and each outcome were known at once.
"""

import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from aptrial.arrays import Floats
from aptrial.design.faults import Draft, Fault
from aptrial.design.keys import mention
from aptrial.endpoints.binary.endpoint import Binary
from aptrial.endpoints.binary.sufficient import BinaryStatistics
from aptrial.numerics.gittins_index import gittins_indices
from aptrial.numerics.look_ahead import expected_shares
from aptrial.rules.base import Block, Rule, TrialState
from aptrial.words.numbers import stated

# The table of indices grows with the square of the size.
_MOST_PATIENTS = 2_000
_MOST_STATES = 200_000


class Gittins(Rule):
    label = "forward-looking Gittins index"
    method = (
        "An arm’s allocation probability is the share of the block that it could expect if each "
        "patient in turn went to the arm with the highest Gittins index, and each outcome were "
        "known at once. Every course of the block is followed, without simulation."
    )
    cites = ("barnett",)
    own_keys = ("allocation.discount",)
    bayesian = needs_successes = True
    quick = needs_no_settings = False

    @classmethod
    def complete(cls, draft: Draft) -> None:
        draft.require("allocation.discount", 0.99, "gittins needs its discount, such as 0.99.")

    def faults(self) -> Iterator[Fault]:
        design = self.design
        if design.planned_size > _MOST_PATIENTS:
            message = (
                f"gittins is offered for up to {_MOST_PATIENTS:,} patients, and "
                f"{mention('planned_size')} is {design.planned_size:,}."
            )
            yield Fault("allocation.rule", message, ("planned_size",))
        arms, most = len(design.arms), 1
        while math.comb(most - 1 + 2 * arms, most) <= _MOST_STATES:
            most += 1
        if design.allocation.largest_block > most:
            message = (
                f"gittins follows every course that a block could take. With {arms} arms, that "
                f"is offered for blocks of up to {most}. Larger ones need a rule written in Python."
            )
            yield Fault("allocation.block_size", message, ("allocation.rule", "arms"))

    def settings(self) -> Iterator[tuple[str, str, str]]:
        yield "Discount", stated(self.design.allocation.discount or 0), "allocation.discount"

    def shares(self, state: TrialState, block: Block) -> Floats:
        allocation = self.design.allocation
        prior = np.ascontiguousarray(Binary(self.design).good_and_bad_priors.T)
        # The hypothetical last block looks beyond the end of the trial.
        most_outcomes = self.design.planned_size + allocation.largest_block
        assert isinstance(state.sufficient, BinaryStatistics)
        assert block.enrolled + block.size <= most_outcomes
        indices = _indices(tuple(map(tuple, prior.tolist())), allocation.discount, most_outcomes)
        counts = np.array(state.sufficient.good_and_bad()).T.astype(np.int64, order="C")
        is_open = state.arm_status.open
        if is_open.all() or not (self.design.stopping or allocation.joins):
            return expected_shares(indices, prior, counts, block.size)
        # An arm that is out may have the highest index, and would leave the rest in no order.
        shares = np.zeros(is_open.shape)
        for arms in np.unique(is_open, axis=1).T:
            replicates = (arms == is_open.T).all(axis=1)
            shares[np.ix_(arms, replicates)] = expected_shares(
                indices[arms], prior[arms], counts[np.ix_(replicates, arms)], block.size
            )
        return shares


@lru_cache(maxsize=2)
def _indices(priors: tuple[tuple[float, float], ...], discount: float, outcomes: int) -> Floats:
    """Arms × outcomes × successes. All arms share a horizon, so equal posteriors tie."""
    most_weight = max(map(sum, priors)) + outcomes
    tables = {
        prior: gittins_indices(*prior, discount, outcomes + 1, most_weight) for prior in set(priors)
    }
    return np.array([tables[prior] for prior in priors])
