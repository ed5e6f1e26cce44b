"""Each patient's log-rank score, which assumes no constant hazard."""

import numpy as np

from aptrial.arrays import Bools, Floats
from aptrial.numerics.prefixes import growing_batches


def excess_events(times: Floats, events: Bools) -> Floats:
    """Each patient's event, less the Nelson-Aalen hazard that earlier patients had by that time.

    Patients lie down the first axis. A second may hold several trials.
    """
    if not times.size:
        return np.zeros(times.shape)
    shape = times.shape
    times, events = times.reshape(shape[0], -1), events.reshape(shape[0], -1)
    order, trials = np.argsort(times, axis=0), np.arange(times.shape[1])
    rises = np.diff(np.take_along_axis(times, order, axis=0), axis=0, prepend=0) > 0
    place = np.empty_like(order)
    np.put_along_axis(place, order, rises.cumsum(axis=0), axis=0)
    leaving, failing = np.zeros((2, place.max(initial=0) + 1, trials.size))
    excess = events.astype(float)
    for batch in growing_batches(len(times)):
        hazard = np.cumsum(failing / np.maximum(leaving[::-1].cumsum(axis=0)[::-1], 1), axis=0)
        excess[batch] -= hazard[place[batch], trials]
        np.add.at(leaving, (place[batch], trials), 1)
        np.add.at(failing, (place[batch], trials), events[batch])
    return excess.reshape(shape)
