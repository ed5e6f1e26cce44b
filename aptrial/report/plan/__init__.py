"""The analysis plan: its results, safety, subgroups, doses and baseline characteristics."""
