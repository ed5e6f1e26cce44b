"""Short names for array types."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Arms = NDArray[np.int8]
"""Positions in the design's list of arms: 0 is control."""
Labels = NDArray[np.object_]
"""Text."""
Bits = NDArray[np.int32]
