"""Outcomes of 0 or 1, with a beta prior. The parameter is the chance of a 1."""
