"""Whether a table's rows look sorted by arm."""

import numpy as np

from aptrial.arrays import Arms

# Adaptive rules lengthen runs too, but not so far.
_SHARE_OF_CHANGES = 0.5


def looks_sorted(arms: Arms) -> bool:
    """Whether the arm changes from row to row far less often than in a random order."""
    shares = np.bincount(arms) / arms.size
    return bool(
        np.count_nonzero(np.diff(arms)) < _SHARE_OF_CHANGES * arms.size * (1 - shares @ shares)
    )
