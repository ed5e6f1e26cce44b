"""Each patient's log-rank score, which assumes no constant hazard."""

import numpy as np

from aptrial.arrays import Bools, Floats
from aptrial.numerics.prefixes import growing_batches


def excess_events(times: Floats, events: Bools) -> Floats:
    """Each patient's event, less the Nelson-Aalen hazard that earlier patients had by that time."""
    distinct, place = np.unique(times, return_inverse=True)
    leaving, failing = np.zeros((2, distinct.size))
    excess = events.astype(float)
    for batch in growing_batches(times.size):
        hazard = np.cumsum(failing / np.maximum(leaving[::-1].cumsum()[::-1], 1))
        excess[batch] -= hazard[place[batch]]
        np.add.at(leaving, place[batch], 1)
        np.add.at(failing, place[batch], events[batch])
    return excess
