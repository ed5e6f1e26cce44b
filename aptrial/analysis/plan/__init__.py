"""The analysis plan: any outcome, population and comparison, on one history of allocation."""
