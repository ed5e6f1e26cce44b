"""Recognising a table that censors survivors at their last contact, and not at the cut-off."""

import numpy as np
from scipy import special

from aptrial.arrays import Bools, Floats

_FALSE_ALARMS = 0.001
# Of the time from the first enrolment to the cut-off.
_LONGEST_WINDOW = 1 / 3
# The rate of censoring in the window, over that before it. Dropout that rises with time gives less.
_CROWDED = 10


def apparent_window(enrolled: Floats, ended: Floats, early: Bools, on_time: int) -> float:
    """How long before the cut-off the censored times crowd together; 0 if they do not.

    Times are measured back from the cut-off. `early` marks those censored short of their follow-up,
    and `on_time` counts those censored at the cut-off itself.

    Dropout falls in proportion to time at risk. The window is the last stretch of the trial whose
    share of the early censoring is least like its share of that time.
    """
    gaps = np.sort(ended[early])
    windows = np.unique(gaps[gaps <= _LONGEST_WINDOW * enrolled.max()])
    inside = np.searchsorted(gaps, windows, side="right")
    # Where most survivors are followed to the very day, the rest did leave.
    common = 2 * inside >= on_time
    windows, inside, time_at_risk = windows[common], inside[common], (enrolled - ended).sum()
    if not windows.size or time_at_risk <= 0:
        return 0.0
    # The floor is for a window in which nobody was at risk, as when all are censored on one day.
    within = _time_since(ended, windows) - _time_since(enrolled, windows)
    expected = np.clip(within / time_at_risk, 1 / enrolled.size**2, 1)
    found = inside / gaps.size
    surprise = special.rel_entr(found, expected) + special.rel_entr(1 - found, 1 - expected)
    crowded = found * (1 - expected) > _CROWDED * expected * (1 - found)
    if not crowded.any():
        return 0.0
    best = int(np.argmax(np.where(crowded, surprise, -1)))
    p_value = special.bdtrc(inside[best] - 1, gaps.size, expected[best])
    return float(windows[best]) if p_value * windows.size <= _FALSE_ALARMS else 0.0


def _time_since(moments: Floats, windows: Floats) -> Floats:
    """For each window, Σ max(window − moment, 0)."""
    ordered = np.sort(moments)
    count = np.searchsorted(ordered, windows)
    return np.asarray(count * windows - np.append(0, ordered.cumsum())[count])
