"""The treatment effect: its estimates and intervals, frequentist and Bayesian."""
