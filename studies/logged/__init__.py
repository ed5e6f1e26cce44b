"""Error rates, coverage and power of inference from logged probabilities."""
