"""Probabilities as whole places in a permuted block."""

import numpy as np

from aptrial.arrays import Floats

# So that 0.15 and 0.85 of ten places leave equal remainders, whatever rounding does.
_DECIMALS = 9


def whole_places(probabilities: Floats, size: int, axis: int = 0) -> Floats:
    """By largest remainder, with the arms along `axis`. Equal remainders go to the earlier arm."""
    shares = (size * probabilities / probabilities.sum(axis, keepdims=True)).round(_DECIMALS)
    places = np.floor(shares)
    order = np.argsort((places - shares).round(_DECIMALS), axis, kind="stable")
    left_over = size - places.sum(axis, keepdims=True)
    return np.asarray(places + (np.argsort(order, axis) < left_over))


def as_dealt(by_patient: Floats, list_block: int | None, axis: int = -1) -> Floats:
    """The ratio in which lists deal these probabilities. Without lists, they stay as they are."""
    if list_block is None:
        return by_patient
    return whole_places(by_patient, list_block, axis) / list_block
