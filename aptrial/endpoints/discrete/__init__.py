"""Ordinal outcomes and counts. They are tested and estimated, but never simulated."""
