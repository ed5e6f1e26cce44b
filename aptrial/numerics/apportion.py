"""Probabilities as whole places in a permuted block."""

from typing import Literal, NamedTuple

import numpy as np

from aptrial.arrays import Floats

Ties = Literal["earlier", "later", "larger", "smaller"]

# So that 0.15 and 0.85 of ten places leave equal remainders, whatever rounding does.
_DECIMALS = 9


class ListBlock(NamedTuple):
    """A permuted block: its length, and which arm gets a place where remainders are equal."""

    size: int
    ties: Ties = "earlier"

    def places(self, probabilities: Floats, axis: int = 0) -> Floats:
        """By largest remainder, with the arms along `axis`."""
        shares = self.size * probabilities / probabilities.sum(axis, keepdims=True)
        places = np.floor(shares.round(_DECIMALS))
        keys = [(places - shares).round(_DECIMALS)]
        if self.ties != "earlier":
            rank = np.ones_like(shares).cumsum(axis) if self.ties == "later" else places
            keys.insert(0, rank if self.ties == "smaller" else -rank)
        left_over = self.size - places.sum(axis, keepdims=True)
        return np.asarray(places + (np.argsort(np.lexsort(keys, axis), axis) < left_over))


def as_dealt(probabilities: Floats, block: ListBlock | None, axis: int = -1) -> Floats:
    """The ratio in which lists deal these probabilities. Without lists, they stay as they are."""
    return probabilities if block is None else block.places(probabilities, axis) / block.size
