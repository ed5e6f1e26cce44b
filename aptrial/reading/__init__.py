"""From users' files to `Inputs`: a checked design, and the trial's patients.

Start at `load.py`. `opening` makes one table of text from the files, `columns` finds each role's
column, `contents` reads them, and `unused` questions the rest. Problems gather in a `Feedback`, so
that all are reported at once. Blind reading, for an open report, sees no arms.
"""

from aptrial.reading.clock import read_moment
from aptrial.reading.design_file import design_path
from aptrial.reading.load import load_design, load_inputs

__all__ = ["design_path", "load_design", "load_inputs", "read_moment"]
