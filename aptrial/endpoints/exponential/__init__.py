"""Exponential times to an event, with a gamma prior. The parameter is the hazard."""
