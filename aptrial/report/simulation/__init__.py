"""The report of a simulated design's operating characteristics."""
