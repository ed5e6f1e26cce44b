"""Stored results: their schema, their digest, and their comparison with a recomputation."""
