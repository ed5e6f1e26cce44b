"""The parts of `aptrial.verify`: the rerun, the comparison, and what earlier releases got wrong."""
