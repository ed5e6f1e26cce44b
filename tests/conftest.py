"""Settings that only save time."""

import gc
import os

# The test processes already fill the cores. This is read when NumPy is first imported.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
gc.set_threshold(100_000)
