"""From users' files to a validated study."""

from aptrial.reading.clock import read_moment
from aptrial.reading.design_file import design_path
from aptrial.reading.load import load_design, load_inputs

__all__ = ["design_path", "load_design", "load_inputs", "read_moment"]
